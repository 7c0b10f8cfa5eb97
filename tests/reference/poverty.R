# laeken's indicators for the simulated persons of persons.csv.gz, with their bootstrap errors.
library(laeken)
set.seed(1)
persons <- read.csv("tests/reference/persons.csv.gz")
indicators <- list(poverty_rate = arpr, poverty_gap = rmpg, gini = gini, quintile_ratio = qsr)
scale <- rep(c(100, 100, 100, 1), each = 4)

figures <- function(weight) {
  kept <- weight > 0
  unlist(lapply(indicators, function(indicator) {
    found <- indicator(persons$income[kept], weight[kept], breakdown = factor(persons$region[kept]))
    c(found$value, found$valueByStratum$value)
  })) / scale
}

# Rao and Wu's bootstrap: n - 1 of each region's n households.
households <- unique(persons[c("household", "region")])
replicates <- replicate(2000, {
  times <- numeric(nrow(households))
  for (own in split(seq_along(times), households$region)) {
    n <- length(own)
    times[own] <- rmultinom(1, n - 1, rep(1, n)) * n / (n - 1)
  }
  figures(persons$weight * times[match(persons$household, households$household)])
})

write.csv(
  data.frame(
    name = rep(names(indicators), each = 4),
    domain = c("all", paste0("region=", 0:2)),
    estimate = sprintf("%.15g", figures(persons$weight)),
    se = signif(apply(replicates, 1, sd), 6)
  ),
  "tests/reference/r_poverty.csv", row.names = FALSE
)
