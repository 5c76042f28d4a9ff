"""What the tests, the benchmarks and the demo share: scenarios, faults, peers and running nodes."""

from rage_xy_ros.core.process import limit_threads

limit_threads()
