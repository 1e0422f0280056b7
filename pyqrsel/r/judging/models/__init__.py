"""How fits of `rqss`, `crq` and `nlrq` stand to R's."""
