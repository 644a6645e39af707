# Writes tests/reference/r_formulas.json: what lm() makes of each line of r_formulas.txt.
# Run from the top of the repository: Rscript tools/r_formulas.R
library(MASS)
library(splines)
options(warn = -1)
if (capabilities("ICU")) icuSetCollate(locale = "en_US") else Sys.setlocale("LC_COLLATE", "en_US.UTF-8")
stopifnot(identical(sort(c("B", "a", "A")), c("a", "A", "B")))

lines <- readLines("tools/r_formulas.txt")
sets <- sub(":.*", "", lines)
formulas <- sub("^[^:]*: ", "", lines)
tables <- sapply(unique(sets), function(name) as.data.frame(get(name)), simplify = FALSE)
tables$Cars93 <- tables$Cars93[c(1, 3, 5, 7, 9:11, 23:26)]
tables$ChickWeight <- tables$ChickWeight[tables$ChickWeight$Time %% 6 == 0, ]
held_out <- c(3, 11, 20)

# One number stands for a whole column, and changes with any of its entries or their order.
digest <- function(x) I(unname(colSums(as.matrix(x) * (2 + sin(seq_len(NROW(x)))))))

design_of <- function(fit, rows) {
  terms <- delete.response(terms(fit))
  frame <- model.frame(terms, rows, na.action = na.pass, xlev = fit$xlevels)
  stopifnot(nrow(frame) == nrow(rows))
  X <- model.matrix(terms, frame, contrasts.arg = fit$contrasts)
  X[!complete.cases(frame), ] <- NA
  unname(X)
}

record <- function(set, formula) {
  data <- tables[[set]][-held_out, ]
  rownames(data) <- seq_len(nrow(tables[[set]]))[-held_out]
  fit <- lm(as.formula(formula, env = list2env(setNames(list(data), set))), data)
  X <- model.matrix(fit)
  case <- list(
    data = set, formula = formula, columns = I(colnames(X)),
    dropped = I(as.integer(setdiff(rownames(data), rownames(X)))),
    response = digest(model.response(fit$model)), values = digest(X)
  )
  if (!is.null(fit$offset)) case$offset <- digest(fit$offset)
  # R's predict() recomputes the likes of mean(x) from the new rows. Such a result is no reference.
  if (!grepl("(mean|median)\\(", formula)) try(silent = TRUE, {
    again <- design_of(fit, data[rownames(X)[1:3], ])
    stopifnot(isTRUE(all.equal(c(again), c(X[1:3, ]))))
    new <- design_of(fit, tables[[set]][held_out, ])
    case$new_missing <- I(held_out[!complete.cases(new)])
    case$new_values <- digest(new[complete.cases(new), , drop = FALSE])
  })
  case
}

column <- function(x) {
  if (is.factor(x)) list(levels = levels(x), ordered = is.ordered(x), codes = as.integer(x)) else x
}
json <- function(x) jsonlite::toJSON(x, auto_unbox = TRUE, digits = I(12), na = "null")
writeLines(c(
  sprintf('{"r_version":"%s","held_out":%s,"data":{', getRversion(), json(held_out)),
  paste0('"', names(tables), '":', sapply(tables, function(t) json(lapply(t, column))), collapse = ",\n"),
  '},"cases":[',
  paste(mapply(function(...) json(record(...)), sets, formulas), collapse = ",\n"),
  "]}"
), "tests/reference/r_formulas.json")
