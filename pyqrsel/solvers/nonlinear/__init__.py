"""Local minima of Σᵢ wᵢ ρτ(yᵢ − fᵢ(θ)), by a sequence of linear programs in a trust region."""
