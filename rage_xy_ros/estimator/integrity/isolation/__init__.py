"""From the misfit of the sources' relations to the simplest cause that explains it."""
