"""How much one call may ask for. Past these, the answer is LIMIT_EXCEEDED."""

MAX_REQUEST_BYTES = 64 * 2**20
MAX_RESPONSE_BYTES = 256 * 2**20
DEFAULT_RESPONSE_BYTES = 4 * 2**20
"""What a stock gRPC client accepts, and so the most that default sampling gives."""

MAX_NAME_BYTES = 200
MAX_RADARS = 1_000
MAX_REGIONS = 10_000
MAX_REGION_VERTICES = 50_000
"""Over all of a scenario's regions, with their holes."""
VERTICES_PER_CIRCLE = 16
"""What a circle counts as. The planner draws it with no fewer."""
MAX_FIX_AREAS = 200
MAX_VIA_POINTS = 1_000
MAX_LOBES = 360
MAX_AXIS_RATIO = 100
"""Of an ellipsoid. That is 80 dB between aspects, and the search for peaks slows with it."""
MAX_TABLE_AZIMUTHS = 7_201
MAX_TABLE_ELEVATIONS = 1_801
MAX_TABLE_VALUES = 300_000
MIN_PERIOD_S = 0.01

MAX_ROUTES = 1_000
"""In one call, whose response then has room for some violations and warnings of each."""
MAX_WAYPOINTS = 20_000
MAX_TRAJECTORY_SAMPLES = 500_000
MAX_FLIGHT_S = 100 * 3600.0
MAX_SAMPLES = MAX_TRAJECTORY_SAMPLES
"""In a response, so that its trajectory can be sent back."""

MAX_POLYGON_VERTICES = 720
MAX_ITERATIONS = 10_000
MAX_RUNS = 100_000

# The work that the counts above multiply to.
MAX_RADAR_POLYGON_VERTICES = 50_000
"""Radars times the vertices of each initial polygon."""
MAX_RADAR_PATH_POINTS = 100_000_000
"""Radars times the waypoints or samples of the path."""
MAX_RUN_STEPS = 2_000_000_000
"""Runs times the steps of one: its seconds, its fastest sensor's fixes or its path's points."""
MAX_RUN_DETECTIONS = 5_000_000_000
"""Runs times radars times samples."""
