"""From the misfit of the factors' parity residuals to the simplest cause that explains it."""
