"""Sizes past which input is refused, so that memory and work stay bounded."""

POINTS_PER_SCAN = 100_000
PARTS_PER_SCAN = 32
MESSAGES_PER_SCAN = 1024  # of a radar that sends one for each detection
RADARS = 16
WINDOW_NODES = 200
WAITING_SCANS = 256
WAITING_SAMPLES = 20_000
QUEUE_DEPTH = 200
CLOUD_QUEUE_DEPTH = 10
CAN_QUEUE_DEPTH = 2000
FILE_BYTES = 256 * 1024
PROFILE_DEPTH = 12
PROFILE_CHAIN = 8
BAG_RECORD_BYTES = 256 * 1024 * 1024
BAG_METADATA_BYTES = 4 * 1024 * 1024
BAG_INFLATION = 200  # of a compressed file; sensor data inflate less than 20 times
VELOCITIES = 4  # sensors of velocity beside the radars
MAP_CELLS = 400  # of the grip map: a lap of about 10 km
LOG_BYTES = 1024**3
LOG_CHANNELS = 4000
LOG_CELLS = 100_000_000  # rows times channels; each takes 8 bytes of memory, even if it is empty
DBC_BYTES = 16 * 1024 * 1024
