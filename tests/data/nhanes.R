# Writes nhanes.json: Rscript nhanes.R > nhanes.json
# Every tenth complete row of the package's own data, which the US National Center for Health
# Statistics collected. Its units are numbered within the strata.
suppressMessages(library(survey)); data(nhanes)
d <- na.omit(nhanes); d <- d[seq(1, nrow(d), 10), ]
d <- with(d, data.frame(stratum=SDMVSTRA, unit=SDMVPSU, w=round(WTMEC2YR), age=as.integer(agecat), A=RIAGENDR-1, Y=HI_CHOL))
options(survey.lonely.psu="adjust")
answers <- function(d) {
  des <- svydesign(~unit, strata=~stratum, weights=~w, nest=TRUE, data=d); raw <- svyglm(Y ~ A, des)
  sprintf('[%.12g, %.12g, %d]', coef(raw)[2], SE(raw)[2], degf(des))
}
cols <- paste(sprintf('"%s": [%s]', names(d), sapply(d, paste, collapse=",")), collapse=", ")
lonely <- d[d$stratum != min(d$stratum) | d$unit == 1, ]
cat(sprintf('{"data": {%s}, "whole": %s, "lonely": %s}\n', cols, answers(d), answers(lonely)))
