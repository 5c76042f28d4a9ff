"""The physics, each equation once, as CasADi expressions."""
