# Write the fixtures that come from R. Run by make.py; needs haven and bit64.
library(haven)

answers <- c(no = 1, maybe = 2, yes = 3)
survey <- tibble::tibble(
  answer = labelled_spss(c(1, 3, 9, 2, NA), c(answers, refused = 9), na_values = 9),
  age = labelled_spss(c(31, 999, 47, 52, 901), c(unknown = 999), na_range = c(900, Inf)),
  sex = labelled_spss(c("f", "m", "x", "f", "m"), c(female = "f", male = "m"), na_values = "x"),
  pain = ordered(c("none", "severe", "none", NA, "mild"), c("none", "mild", "severe")),
  city = c("Zürich", "", NA, "Rome", "Rome"),
  day = as.Date(c("2024-02-01", "1950-06-30", "9999-12-31", NA, "2024-02-01")),
  hour = hms::hms(c(1, 60, 3600, NA, 0))
)
write_sav(survey, "survey.sav")
write_sav(survey, "survey.zsav", compress = "zsav")
saveRDS(survey, "survey.rds")
saveRDS(survey, "survey_ascii.rds", ascii = TRUE)
saveRDS(survey, "survey_2.rds", version = 2, compress = "xz")
writeBin(serialize(survey, NULL, xdr = FALSE), "survey_native.rds")

tagged <- tibble::tibble(
  answer = labelled(c(1, 3, tagged_na("a"), 2, tagged_na("b")), c(answers, refused = tagged_na("a"))),
  day = structure(c(0, 1, tagged_na("c"), 2, 3), class = "Date")
)
write_dta(tagged, "tagged.dta")
saveRDS(tagged, "tagged.rds")

sas <- tibble::tibble(
  answer = structure(c(1, 3, tagged_na("A"), 2, NA), format.sas = "ANSWER"),
  sex = structure(c("f", "m", "m", "f", "m"), format.sas = "$SEX"),
  age = structure(c(31, 40, 47, 52, 60), format.sas = "BEST12")
)
write_sas(sas, "coded.sas7bdat")
write_xpt(sas, "coded.xpt", version = 5)
foreign::write.dta(warpbreaks, "warpbreaks.dta", version = 6)
write.table(warpbreaks, "warpbreaks.txt")

kinds <- data.frame(
  sequence = 3:1,
  deferred = as.character(c(1L, NA, 20L)),
  sorted = sort(c(2.5, 1, 3)),
  truth = c(TRUE, NA, FALSE),
  big = bit64::as.integer64(c("9007199254740993", NA, "1")),
  wait = as.difftime(c(1, 2, 3), units = "weeks"),
  moment = as.POSIXct("2024-02-01 00:30:00", tz = "Europe/Berlin") + c(0, NA, 0.5),
  unused = factor(c("b", "a", "b"), c("b", "z", "a")),
  na_level = addNA(factor(c("NA", NA, "x"))),
  latin = iconv(c("é", "ö", "a"), "UTF-8", "latin1"),
  twice = 1:3,
  twice = 4:6,
  row.names = c("p", "q", "r"),
  check.names = FALSE
)
kinds <- structure(
  c(kinds, list(y = cbind(dead = 1:3, alive = 4:6), inner = data.frame(u = 7:9), ragged = list(1, 2:3, "a"))),
  class = "data.frame", row.names = rownames(kinds)
)
saveRDS(kinds, "kinds.rds")
saveRDS(structure(list(id = 1:1e9), class = "data.frame", row.names = c(NA, -1e9L)), "billion.rds")
saveRDS(VADeaths, "matrix.rds")

# A workspace as a session leaves it, with the tables after everything that must be stepped over.
model <- glm(breaks ~ wool, poisson, warpbreaks)
compiled <- compiler::cmpfun(function(x, ...) if (x > 1) sum(x, ...) else -x)
others <- list(as.raw(1:3), 1i, new.env(), quote(a + b), expression(1), sum, getClass("numeric"))
unnamed <- table(c(1, 1, 2, NA), c("a", "b", "b", "a"), useNA = "ifany")
save(model, compiled, others, warpbreaks, UCBAdmissions, unnamed, file = "session.RData", compress = "bzip2")
save(compiled, others, warpbreaks, file = "session_ascii.RData", ascii = TRUE, compress = "gzip")
