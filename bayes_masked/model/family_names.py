"""The built-in families, each named as its file in `families` is. The command's help reads this without PyTensor."""

FAMILY_NAMES = ("exponential", "weibull", "lognormal", "loglogistic", "gamma", "flexible")
DEFAULT_FAMILY = "weibull"
