# R for an r x s block on an m x n plane, by inclusion and exclusion over the placements.
#
#   mcval check --command "Rscript examples/inclusion_exclusion.R {m} {n} {r} {s} {p}" --max-size 3

given <- as.numeric(commandArgs(trailingOnly = TRUE))
m <- given[1]; n <- given[2]; r <- given[3]; s <- given[4]; p <- given[5]

# Each row of `unions` marks the cells of one set of placements.
unions <- matrix(FALSE, 1, m * n)
signs <- 1
for (i in 1:(m - r + 1)) for (j in 1:(n - s + 1)) {
  block <- matrix(FALSE, m, n)
  block[i:(i + r - 1), j:(j + s - 1)] <- TRUE
  unions <- rbind(unions, sweep(unions, 2, as.vector(block), "|"))
  signs <- c(signs, -signs)
}
print(sum(signs * (1 - p)^rowSums(unions)))
