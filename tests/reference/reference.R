# Makes the r_*.csv files. Run from the root of the repository.
suppressMessages({library(survey); library(sampling)})
options(digits = 17)

schools <- read.csv("examples/california/census.csv", colClasses = c(school = "character"))
schools$poor <- as.numeric(schools$meals > 50)
drawn <- read.csv("tests/reference/california_samples.csv", colClasses = "character")
sampled <- function(frame, name) frame[frame$school %in% drawn$school[drawn$design == name], ]
save <- function(table, name) {
  write.csv(format(table, digits = 17, trim = TRUE), file.path("tests/reference", name),
            row.names = FALSE, quote = FALSE)
}

figures <- function(label, design, simple = FALSE) {
  row <- function(name, domain, result, at = 1, category = "", deff = NA, ends = c(NA, NA)) {
    data.frame(design = label, name, domain, category, estimate = unname(coef(result)[at]),
               se = as.numeric(SE(result))[at], deff = as.numeric(deff),
               lower = ends[1], upper = ends[2])
  }
  winners <- subset(design, award == "Yes")
  mean <- svymean(~api00, design, deff = simple)
  total <- svytotal(~api00, design, deff = simple)
  effect <- function(result) if (simple) deff(result) else NA
  logit <- if (simple) confint(svyciprop(~I(award == "Yes"), design, method = "xlogit")) else c(NA, NA)
  rbind(
    row("total", "all", total, deff = effect(total)),
    row("total", "award=Yes", svytotal(~api00, winners)),
    row("mean", "all", mean, deff = effect(mean),
        ends = if (simple) confint(mean, df = degf(design)) else c(NA, NA)),
    row("mean", "award=Yes", svymean(~api00, winners)),
    row("ratio", "all", svyratio(~api00, ~api99, design)),
    row("proportion", "all", svymean(~award, design), 2, "Yes", ends = logit),
    row("count", "all", svytotal(~poor, design)),
    row("mean_where", "all", svyratio(~I(api00 * poor), ~poor, design))
  )
}

# Sampford's joint probabilities for the units `s`, by the recursion over all units of
# q[m + 1] = P(m units) and r[m + 1] = E(sum (1 - pi); m units) under Poisson sampling.
# UPsampfordpi2 cannot do strata of this size.
sampford_joint <- function(pi, s) {
  n <- round(sum(pi))
  add <- function(state, p) {
    shift <- function(x) c(0, x[-(n + 1)])
    list(q = (1 - p) * state$q + p * shift(state$q),
         r = (1 - p) * state$r + p * (shift(state$r) + (1 - p) * shift(state$q)))
  }
  rest <- Reduce(add, pi[-s], list(q = c(1, rep(0, n)), r = rep(0, n + 1)))
  whole <- Reduce(add, pi[s], rest)$r[n + 1]
  joint <- diag(pi[s])
  # Halving the list finds, for each unit, the state with every other unit added.
  leave_out <- function(state, units, visit) {
    if (length(units) == 1) return(visit(state, units))
    half <- seq_len(length(units) %/% 2)
    leave_out(Reduce(add, pi[s[units[-half]]], state), units[half], visit)
    leave_out(Reduce(add, pi[s[units[half]]], state), units[-half], visit)
  }
  for (i in seq_along(s)) {
    leave_out(rest, seq_along(s)[-i], function(state, j) {
      p <- pi[s[c(i, j)]]
      joint[i, j] <<- prod(p) * ((2 - sum(p)) * state$q[n - 1] + state$r[n - 1]) / whole
    })
  }
  joint
}

# `units` has a row for each sampling unit, with its stratum, size and whether it was drawn.
with_sampford <- function(units, joint_of, take_all_above = Inf) {
  units$pi <- 1
  joint <- matrix(NA, sum(units$drawn), sum(units$drawn))
  place <- cumsum(units$drawn)
  for (stratum in unique(units$stratum)) {
    free <- which(units$stratum == stratum & units$size < take_all_above)
    units$pi[free] <- inclusionprobabilities(units$size[free], sum(units$drawn[free]))
    some <- free[units$pi[free] < 1]
    s <- which(units$drawn[some])
    joint[place[some[s]], place[some[s]]] <- joint_of(units$pi[some], s)
  }
  pi <- units$pi[units$drawn]
  joint[is.na(joint)] <- outer(pi, pi)[is.na(joint)]
  diag(joint) <- pi
  list(pi = pi, joint = joint)
}

sampford_design <- function(frame, name, joint_of, ...) {
  sample <- sampled(frame, name)
  units <- data.frame(stratum = frame$type, size = frame$tested, drawn = frame$school %in% sample$school)
  p <- with_sampford(units, joint_of, ...)
  svydesign(~1, probs = p$pi, data = sample, pps = ppsmat(p$joint, tolerance = 0), variance = "YG")
}

stratified <- sampled(schools, "stratified")
stratified$N <- as.numeric(table(schools$type)[stratified$type])
by_type <- svydesign(~1, strata = ~type, fpc = ~N, data = stratified)

clustered <- sampled(schools, "clustered")
clustered$N <- length(unique(schools$district))

two_stage <- sampled(schools, "two_stage")
two_stage$N <- length(unique(schools$district))
two_stage$M <- as.numeric(table(schools$district)[as.character(two_stage$district)])

# A sample as another office might hand it over: unequal weights, clusters within strata, no fpc.
given <- transform(clustered, stratum = district %% 3, weight = 10 + tested %% 7)

# A cluster sample is a sample of the clusters' totals.
districts <- aggregate(cbind(size = tested, api00, poor) ~ district, schools, sum)
districts <- transform(districts, stratum = 1,
                       drawn = district %in% sampled(schools, "sampford_clusters")$district)
p <- with_sampford(districts, sampford_joint)
by_size <- svytotal(~api00 + poor, svydesign(~1, probs = p$pi, data = districts[districts$drawn, ],
                                             pps = ppsmat(p$joint, tolerance = 0), variance = "YG"))

margins <- ~type + tested + api99
known <- colSums(model.matrix(margins, schools))
calibrated <- list(
  linear = calibrate(by_type, margins, known),
  raking = calibrate(by_type, margins, known, calfun = "raking", epsilon = 1e-13),
  logit = calibrate(by_type, margins, known, calfun = "logit", bounds = c(0.8, 1.25), epsilon = 1e-13)
)

save(rbind(
  figures("stratified", by_type, simple = TRUE),
  figures("clustered", svydesign(~district, fpc = ~N, data = clustered), simple = TRUE),
  figures("two_stage", svydesign(~district + school, fpc = ~N + M, data = two_stage), simple = TRUE),
  figures("given", svydesign(~district, strata = ~stratum, weights = ~weight, data = given), simple = TRUE),
  figures("sampford", sampford_design(schools, "sampford", sampford_joint, 3000)),
  figures("sampford_alameda", sampford_design(schools[schools$county == "Alameda", ], "sampford_alameda",
                                              function(pi, s) UPsampfordpi2(pi)[s, s])),
  data.frame(design = "sampford_clusters", name = c("total", "count"), domain = "all", category = "",
             estimate = unname(coef(by_size)), se = unname(SE(by_size)), deff = NA, lower = NA, upper = NA),
  do.call(rbind, Map(figures, names(calibrated), calibrated))
), "r_estimates.csv")
save(data.frame(school = stratified$school, lapply(calibrated, weights)), "r_calibrated_weights.csv")

farms <- read.csv("examples/orkney/farms.csv")
entropy <- UPmaxentropypi2(inclusionprobabilities(farms$crops_and_grass, 8))
pairs <- which(upper.tri(entropy), arr.ind = TRUE)
save(data.frame(i = pairs[, 1], j = pairs[, 2], joint = entropy[pairs]), "r_maximum_entropy.csv")
