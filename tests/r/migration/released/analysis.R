library(quantreg)
d <- cars[seq(1, 50, 2), ]
fits <- lapply(c(0.31, 0.71), function(p) rq(dist ~ speed, p, d))
set.seed(1); boot <- summary(fits[[1]], se = "boot", R = 20)
plot(dist ~ speed, d); for (f in fits) abline(f)
print(c(sapply(fits, `[[`, "coefficients"), boot$coefficients[, 2]), digits = 15)
