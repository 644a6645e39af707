# Writes the files beside it, from invented data: Rscript write.R (R 4.2.2, a UTF-8 locale).
d <- data.frame(
  y = c(1.25, -2.5, NA, 1e-12, 1234.5),
  n = c(10L, 20L, 30L, 40L, 50L),
  drug = c("None", "Zürich", 'a "b", c; d', NA, "None"),
  ok = c(TRUE, FALSE, TRUE, TRUE, FALSE),
  row.names = c("ann", "bo b", "cy", "di", "ed")
)
write.csv(d, "write_csv.csv")
write.csv2(d, "write_csv2.csv")
write.table(d, "write_table.txt")
write.table(d, "write_table_comma.txt", dec = ",")
write.table(d, "write_table.tsv", sep = "\t")
saveRDS(d, "table.rds")
saveRDS(d, "table_v2_xz.rds", version = 2, compress = "xz")
saveRDS(d, "table_ascii.rds", ascii = TRUE, compress = FALSE)
k <- 3
f <- function(x) x
save(d, k, f, file = "one_table.RData")
m <- matrix(1:6, 3, dimnames = list(c("a", "b", "c"), c("u", "v")))
save(d, m, file = "two_tables.RData")

types <- data.frame(
  ord = factor(c("mid", "low", NA), c("low", "mid", "high"), ordered = TRUE),
  g = factor(c("b", "None", "a"), c("b", "a", "None")),
  count = c(1L, NA, 3L),
  flag = c(TRUE, NA, FALSE),
  day = as.Date(c("2024-01-31", NA, "1960-02-29")),
  sequence = 1:3,
  sorted = sort(c(3.5, 1.5, 2.5)),
  digits = as.character(7:9),
  latin = iconv(c("é", "NA", "ü"), "UTF-8", "latin1")
)
types$z <- scale(c(1, 2, 3))
types$m <- m
class(types) <- c("tbl_df", "tbl", "data.frame")
saveRDS(types, "types.rds")
saveRDS(data.frame(x = c(1.5, 2.5, 3.5, 4.5))[c(4, 2), , drop = FALSE], "subset.rds")
saveRDS(data.frame(x = 1:2, x = 3:4, check.names = FALSE), "repeated.rds")
saveRDS(data.frame(x = 1:2, bag = I(list(1, 2:3))), "list_column.rds")
saveRDS(list(1, "a"), "list.rds")

# A table behind objects that rdata's parser does not know, and a column with a time zone.
d <- data.frame(y = c(1.5, 2.5), t = as.POSIXct(c("2024-01-01 00:30", NA), tz = "Europe/Berlin"))
f <- compiler::cmpfun(function(x) for (i in 1:3) x <- structure(x + 1, a = quote(b)))
plot <- lattice::xyplot(y ~ y, d)
others <- list(as.raw(1:3), asNamespace("base"), as.environment("package:stats"), environment(f))
suppressWarnings(save(f, plot, others, d, file = "with_plot.RData", compress = "xz"))
