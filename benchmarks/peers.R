# The timed work in R: Rscript peers.R NAME FOLDER. It keeps to the rules of workers.py.

arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[2]
sizes <- function(count) readBin(file.path(folder, sprintf("sizes-%d.bin", count)), "double", count)

pieces <- list(
  sampford_draw = function() {
    library(sampling)
    x <- sizes(1000000)
    function() sum(UPsampford(inclusionprobabilities(x, 10000)))
  },
  sampford_joint = function() {
    library(sampling)
    x <- sizes(1000000)
    function() sum(UPsampfordpi2(inclusionprobabilities(x, 10000)))
  },
  conditional_draw = function() {
    library(sampling)
    x <- sizes(1000)
    function() sum(UPmaxentropy(inclusionprobabilities(x, 100)))
  },
  conditional_joint = function() {
    library(sampling)
    x <- sizes(1000)
    function() UPmaxentropypi2(inclusionprobabilities(x, 100))
  },
  domains = function() {
    suppressMessages(library(survey))
    table <- read.csv(file.path(folder, "sample.csv"))
    function() {
      design <- svydesign(ids = ~1, strata = ~stratum, weights = ~w, fpc = ~N, data = table)
      found <- svyby(~y, ~domain, design, svytotal)
      c(coef(found), SE(found))
    }
  }
)

work <- pieces[[arguments[1]]]()
seconds <- c()
while (length(seconds) < 15 && sum(seconds) <= 6) {
  set.seed(length(seconds))
  start <- Sys.time()
  answer <- work()
  seconds <- c(seconds, as.numeric(Sys.time() - start, units = "secs"))
}
writeBin(as.double(answer), file.path(folder, "answer.bin"))
cat("[", paste(seconds, collapse = ","), "]\n")
