"""The commands for models other than the linear one: rqss, crq and nlrq."""
