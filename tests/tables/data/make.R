# Writes the files in this folder, with R 4.2 and haven 2.5: Rscript make.R
# Not legacy.xls, nor coded.*, which ReadStat's C library wrote: A is 0 = Treated, 1 = Control.
library(haven)

plain <- data.frame(
  age = c(61L, 45L, NA, 70L, 52L, 45L),
  city = c("Z\u00fcrich", "Bern", "Bern", "K\u00f6ln", "Z\u00fcrich", "K\u00f6ln"),
  day = as.Date("2024-01-01") + c(0, 3, 3, 10, 40, 2),
  A = c(1, 0, 1, 0, 0, 1),
  Y = c(0.1, -2.5, 1234.5, 0, 3, 0.3)
)
labelled <- transform(plain, age = ifelse(is.na(age), -99, age))
labelled$age <- labelled_spss(labelled$age, c(Refused = -99), na_range = c(-99, -90))
labelled$city <- labelled(c(3, 1, 1, 2, 3, 2), setNames(1:3, sort(unique(plain$city))))
labelled$A <- labelled_spss(plain$A, c(Placebo = 0, Drug = 1), na_values = 9)

saveRDS(plain, "plain.rds")
saveRDS(plain, "version_2.rds", version = 2, compress = "bzip2")
saveRDS(transform(plain, city = factor(city), A = A == 1, day = as.POSIXct(day)), "types.rds",
        compress = "xz")
saveRDS(tibble::as_tibble(labelled), "labelled.rds")
write_sav(labelled, "labelled.sav")
write_sav(labelled, "labelled.zsav", compress = "zsav")
write_xpt(plain, "plain.xpt", version = 5)
write_sas(plain, "plain.sas7bdat")
system("gzip -9f plain.sas7bdat")

trial <- plain
sites <- data.frame(site = factor(c(10, 2, 7, NA)), n = 1:4)
note <- "not a table"
save(trial, sites, note, file = "several.RData")
saveRDS(as.matrix(plain), "matrix.rds")
saveRDS(setNames(plain, c("A", "city", "day", "A", "Y")), "same_names.rds")
saveRDS(list(1:2000000000), "sequence.rds")

# A workspace as an analyst leaves it.
local({
  fit <- glm(A ~ age, binomial, plain)
  others <- list(bytes = structure(as.raw(1:3), a = 1), base = .BaseNamespaceEnv,
                 package = as.environment("package:stats"), again = quote(bytes),
                 code = compiler::cmpfun(function(x) function(y = structure(1, b = 2)) x + y))
  trial <- plain
  suppressWarnings(save(fit, others, trial, file = "workspace.RData", compress = "xz"))
})
