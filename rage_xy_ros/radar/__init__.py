"""From point clouds to sensor velocities and mounts."""
