# Writes tests/reference/glmnet_grids.json: the default grid of each fit in glmnet_families.json.
suppressMessages(library(glmnet))
studies <- jsonlite::fromJSON("tests/reference/glmnet_families.json", simplifyDataFrame = FALSE)
grids <- list()
for (name in names(studies)) for (fit in studies[[name]]$fits) {
  study <- studies[[name]]
  options <- fit$options
  names(options) <- sub("l1_ratio", "alpha", sub("_factor", ".factor", names(options)))
  given <- list(study$X, study$y, family = study$family, thresh = 1e-20, maxit = 1e7)
  lambda <- do.call(glmnet, c(given, options))$lambda
  grids[[length(grids) + 1]] <- list(
    study = name, fit = sum(sapply(grids, `[[`, "study") == name) + 1,
    length = length(lambda), second = lambda[2], last = lambda[length(lambda)]
  )
}
writeLines(jsonlite::toJSON(grids, auto_unbox = TRUE, digits = 12), "tests/reference/glmnet_grids.json")
