"""The refined method's tuning constants, each with its unit and its reason.

None of them can make an invalid route pass, since the judge uses none. They trade the length of
the plan against the time to find it. Those that are not derived here were chosen by trial on the
fields of `benchmarks.routes`, which is the way to test a change. Numerical tolerances, and the
constants of compiled code, stand beside the code that uses them.
"""

# --- The search over roadmaps and homotopy classes

PATHS_PER_SECTION = 12
"""Alternatives between two stops. The graph search's time and memory grow in proportion."""
MOST_PATHS = 48
"""Combinations of those alternatives that are listed for a route with via points."""
PATIENCE = 6
"""Attempts on one roadmap after the last that gained. Later paths are longer, and seldom win."""
PATIENCE_WITHOUT_ROUTE = 16
"""The same while there is no route, when giving up costs far more."""
SCALED_IMPATIENCE = 3
"""Divides the patience on a roadmap with shrunken ranges, many of whose gaps are not real."""
WORTHWHILE_GAIN = 1e-4
"""The share of the length that an attempt must save to count as a gain."""
ESTIMATE_ERROR = 1e-3
"""A roadmap's path is tried if it is less than this share longer than the best route."""
CIRCLING_SCALES = (0.93, 0.8)
"""Of the detection ranges. Each is tried if circling a radar can come at least half that near."""
ABEAM = 0.3
"""Radians from the beam within which a radar lies while a route of corners circles it."""
LAST_RESORT_SCALES = (0.95, 0.87, 0.75)
"""Between and below the circling scales, for fresh first guesses when there is still no route."""
SECOND_LOOK_SCALES, SECOND_LOOK_GAIN = (0.985, 0.965), 4e-3
"""The rings on either side of a tight gap overlap, and have no common tangent. So rings that are
a little smaller are searched too, for paths that are this share shorter than the best route."""
SLIGHT_CIRCLING = 0.985
"""The second of those scales is tried only if circling a radar can come nearer than this."""
WIDE_SCALE = 1.5
"""The very last resort. It starts the optimiser on a valid route where the ranges are too short."""
REFUSAL_WORK = 420
"""Small trials (see `Judge.work`) after which a search that has no route gives up. That is about
half of the time allowed for a refusal, and the last attempt may run over. Once half of it is spent,
each roadmap gets one attempt, so that all have a turn."""
LEAST_ATTEMPTS = 3
"""A large problem gets this many first guesses, whatever they cost."""
DIMMEST_SCALE = 0.9
"""The last scale is this share of the dimmest bearing's range, since a bank may dim it further."""
DRIFT_PASSES = ((1.3, 3e-4), (3.0, 3e-3))
"""For each roadmap that counts drift: the factor by which it understates the drift, and the share
of the length that drift must have cost to call for it. Turns reveal tilt, so a real route can
drift much less than the straight flight from which the drift is estimated."""
NEAR_MISS = 0.035
"""The share of the range within which a failure may be due only to where the corners fell."""
MUCH_SHORTER = 0.06
"""A path that is this share shorter than all before it in its class is a new way. Shrunken ranges
alone seldom take off so much."""
ROUND_RANGES = 0.98
"""A polygon can fit a radar closely if its shortest range is over this share of its longest."""
PRESSING_RISK = 0.9
"""A radar holds a route in if its peak risk is over this share of the limit."""
PINCH_RANGE, PINCH_METRES = 1e-3, 1.0
"""An obstacle presses on a failed route within this share of its range, plus these metres."""

POLISHES, POLISH_GAIN = 3, 5e-4
"""Where heading matters the optimiser converges slowly, so it is run again on the best route, up to
this many times, while that saves this share of the length."""
POLISH_WEIGHT = 0.1
"""The first weight on length in those runs. A bold step is what ended the run before."""

# --- The roadmap's nodes and links

RING_VERTICES = 36
"""A ring's polygon then stands 0.4% off its circle. Links grow with the square of this."""
RING_SCALE = 0.9975
"""Makes a path round that polygon as long as one round the circle: (π/36) / tan(π/36)."""
RING_STEPS = (0.12, 0.4, 1.0)
"""Rings at these shares of the way from the passing distance to the farthest detection range.
They are closest at the inside, where the shortest routes run."""
RING_SPACING = 1.015
"""The least ratio between the radii of a radar's rings. Closer ones would add no new path."""
PASSING_SPACING = 1.005
"""The same between the passing distances on its two sides. It must lie within LINK_LENIENCE."""
DRIFT_BERTHS = (1.02, 1.06, 1.14, 1.3, 1.6)
"""More rings, in passing distances, to allow for drift. Each doubles the step before it."""
LINK_LENIENCE = 0.99
"""Links are tested at this share of the ranges, so that polygons close no narrow corridor."""
TANGENT_SLACK = 3
"""Standoffs by which a link may miss being tangent, since nodes stand off their corners."""
ESCAPE_HEADINGS = 72
"""Courses, 5° apart, on which to leave a stop that a radar detects on some headings."""
ESCAPE_BERTH = 1.02
"""Those courses end at this many times the farthest range, where any turn is safe."""
MOST_ESCAPE_NODES = 20 * ESCAPE_HEADINGS
"""Bounds the roadmap's size when there are many via points."""

# --- The lattice of positions and headings

LATTICE_PASSES = ((1.3, 1.0), (4.0, 0.25))
"""For each search: the weight on the distance to go, and the share of LATTICE_STATES that it gets.
The guide has chosen the route's class and the optimiser will shorten it, so the search may as well
be quick. The second is made only if the first runs out of states while there is no route. It looks
back less from a place that needs a loop."""
LATTICE_GUIDES = 2
"""The shortest of the disappointing first guesses that the lattice is searched along."""
LATTICE_STATES = 60_000
"""In one search among few radars. They take 10 MB."""
LATTICE_WORK = 100
"""What a search that uses all those states costs, in small trials."""
RADARS_PER_STATE, EDGES_PER_STATE = 20, 1000
"""So many radars, or edges of regions, double the cost of a state, and halve their number."""
LATTICE_CAUTION = ((1.0, 2), (1.05, 6))
"""The scale of the detection ranges, and the degrees by which their lobes are spread. The lattice
ignores bank and drift, so if its route fails, it is searched again with more caution."""
STEP_PER_SETBACK = 0.5
"""The shortest step, as a share of the setback of a right angle, which is about a turn radius."""
STEP_PER_EXTENT = 0.05
"""The longest step, as a share of the direct route or of the longest detection range."""
OPEN_STEPS = 32
"""It is at least this many shortest steps, for stops that are close but a long flight apart."""
DISAPPOINTMENT = 3e-3
"""A first guess has disappointed if the best route is this share longer than it was."""
STRONG_LOBES = 0.6
"""Heading matters if the dimmest bearing has under this share of the range of the brightest."""
ASYMMETRY = 0.015
"""The mean share by which the ranges may differ fore and aft, in a problem that is symmetric."""
SHARP_TURN, FELT_SETBACK = 1.0, 2e-3
"""It also matters if a corner does not fit, or if one is sharper than this many radians and a
setback is over this share of the route."""
LATTICE_EXCESS = 0.08
"""Its path may be this share longer than the best route, since optimising can take that off."""

# --- The trellis of corners. Its lengths are shares of the range to the nearest radar.

FARTHEST_MISS = 0.3
"""The share of the range within which a bank or a spike may be all that a failure is due to."""
TRELLIS_GAIN = 0.02
"""The share of a route's length that new corners may be hoped to save."""
TRELLIS_EXCESS = 3e-3
"""Its path may be this share longer than the best route, since optimising can take that off."""
WIDE_BAND, NARROW_BAND = 0.16, 0.06
"""To either side of the guide. The first finds the way, and the second has finer lanes."""
RETHREADINGS = 2
"""Runs of the optimiser on new corners, for one first guess."""
TRELLIS_WEIGHT, TRELLIS_SWING = 0.3, 0.01
"""The first weight on length in those runs, and the radians by which a leg may swing at first. That
is half of the gentlest corner."""
GATE_SPACING = 0.1
"""A route that circles the radar then has a corner of FINEST_TURN at each gate."""
MOST_GATES = 300
"""Between two waypoints that stay. It bounds the time that a very small radar can cost."""
TRELLIS_LANES = 41
"""In each gate. The time grows in proportion, as it does with SECTORS."""
SECTOR, SECTORS = 0.015, 41
"""The width of a sector of headings in radians, and their number. They reach 18° off the band."""
TRELLIS_TURNS = (0.02, 0.045, 0.075, 0.11, 0.15, 0.2)
"""Radians, either way. They are uneven so that their sums reach many headings."""
CORNER_COST = 1e-3
"""It keeps a path from weaving for a small gain, which leaves the optimiser no room to move."""
EXCESS_PRICE, MENDABLE_EXCESS = 1.0, 0.01
"""The metres of route that a metre inside a range costs at one gate, and the excess at which that
price has doubled. The optimiser can be trusted to mend so much."""
BEAM = 0.5
"""A path is dropped once it costs this much more than the cheapest, as an excess of 7% does."""
SHARPEST_IN_BAND, KINK_SPAN = 0.7, 0.5
"""A band cannot follow a corner of so many radians, unless the course is much the same this far
before it and after it."""
GATES_PER_WORK = 3
"""So many cost as much as a small trial."""

# --- Drift, and the fixes that undo it

FIX_NODES_PER_OUTAGE, FIX_NODES_PER_ROUTE = 32, 40
"""Fix nodes are no further apart than this fraction of their outline, or of the direct route."""
MOST_FIX_NODES = 300
"""They link in every direction, so the roadmap grows with the square of this."""
OUTLINE_DETAIL = 50
"""Details of an outline that are this many times smaller than the nodes' spacing are ignored."""
NEGLIGIBLE_DRIFT = 1e-4
"""The share of the range below which drift is left out of a constraint's gradient."""
DRIFT_TO_BLAME = 1e-3
"""The share of the range above which drift is blamed for a violation."""
HIGHEST_PRICE = 2.0
"""Metres of route that a metre of drift can cost: out and back. A higher multiplier is PENALTY."""
LEAST_INCIDENCE = 0.1
"""The sine of the shallowest crossing of an outage's edge. A shallower one slides without bound."""
LEAST_FIX_INCIDENCE = 0.2
"""Even a fix waypoint with no turn keeps this share of the fix depth from the outage."""
EDGES_PER_FIX = 8
"""The nearest edges of an outage that constrain a fix waypoint."""

# --- Constraints on turns and boundaries

TURN_WEIGHT = 4.0
"""A fillet that does not fit is flown too steeply, which spoils the rest, so it is mended first."""
WATCHED_SPARE = 0.6
"""A leg with more than this share left straight is unlikely to be outgrown in one step."""
LEAST_SPARE = 2e-3
"""The share of a leg that is kept straight, against the error of the linearisation."""
WATCHED_TURN, SHARPEST_TURN = 0.7, 0.999
"""Shares of the sharpest turn allowed: from which a corner is constrained, and to which."""
GENTLE_TURN = 0.3
"""Radians. One step could reverse a gentler corner."""
STEP_TO_BOUNDARY = 0.9
"""A step may go this share of the way to where its linearisation ceases to hold."""
TOUCHING = 0.25
"""Standoffs within which a corner of a boundary is on neither side of a leg."""
CORNERS_PER_LEG = 8
"""The boundary's corners that constrain each side of a leg. The rest are behind these."""
CORNERS_PER_FILLET = 32
"""About this many, evenly chosen, constrain a fillet round a finely drawn region."""
FILLET_SURROUNDINGS = 0.2
"""Corners constrain a fillet within two setbacks plus this share of a leg: about one step."""

# --- The quadratic programme

PENALTY = 20.0
"""Metres of route that a metre of violation is worth. It must exceed every true multiplier."""
LONGEST_SLIDE = 0.25
"""The share of its shorter leg that a waypoint may move along the route, so none passes another."""
SLIDE_STIFFNESS = 0.02
"""Sliding leaves the length unchanged, so it needs some stiffness to keep the step bounded."""
BEND_STIFFNESS = 1.5
"""Over that of the length alone: the obstacles' curvature adds to it."""
WINDOW = 64
"""Waypoints that move together. The solver's time grows with the cube of this."""
MOST_WAYPOINTS = 600
"""A longer route is not optimised: the gradients are dense, and grow with the square of this."""

# --- Step control

MOST_ITERATIONS = 80
"""In one optimisation. Most end far sooner, and the best valid iterate is kept in any case."""
FIRST_TRUST, RESTART_TRUST = 0.3, 0.2
"""The trust radius, as a share of a waypoint's shorter leg: at first, and at least after new
waypoints. A leg then swings by little enough for the gradients to hold."""
TRUST_GROWTH, TRUST_CUT = 1.5, 2
"""It grows after a good step, and shrinks faster after a poor one so that it cannot cycle."""
WEIGHT_GROWTH, WEIGHT_CUT = 1.3, 3
"""The same for the weight on length, which starts at 1."""
RESTART_WEIGHT = 0.25
"""The least weight after new waypoints, which have length to save that the old ones had not."""
LEAST_WEIGHT = 0.02
"""Four harmful steps in a row take the weight below this, and end the optimisation."""
MERIT_PENALTY = PENALTY / 4
"""Metres per metre of violation, in judging a step. It is below PENALTY so that a good step is not
condemned for the small violation that the constraints' curvature leaves."""
SLOW_RESTORATION = 0.7
"""A restoring step that leaves over this share of the violation shows the gradients to be poor."""
MARGIN_GROWTH, WIDEST_MARGIN = 1.5, 0.05
"""Steps then aim further below the limit, by this factor each time, up to this share of it."""
BLOCKED_STEP = 0.3
"""A step is blocked if even its linear model leaves over this share of the violation."""
PROGRESS = 0.85
"""A trial makes progress if its violation is under this share of the least so far."""
MOST_STALLS = 3
"""Blocked steps without progress, in a row, after which the waypoints must change."""
CONVERGED, SETTLED = 1.5e-5, 2e-4
"""Shares of the length. When steps promise less, it is time to stop, and time to refine."""
CREEPING_ITERATIONS, CREEPING_GAIN = 16, 1e-4
"""It is also time to stop when so many iterations have saved under this share of the length."""
SURPRISE = 7e-3
"""The share of the range by which an excess must grow in a step to show that a gradient failed."""
SWING_GROWTH, SWING_CUT, LEAST_SWING = 1.5, 3, 5e-4
"""The factors by which a leg's limit grows, and shrinks after a surprise, and its least radians."""
MOST_RETREATS = 2
"""Steps that are taken back in a row. After them the excess is real, and is faced."""
SLIDE_PER_SWING = 10
"""Legs that a corner may slide for each radian that it may swing. A leg spans about 0.1 rad of a
radar's bearing, so either then moves that bearing by as much."""
MOST_HALVINGS = 12
"""Of a step that leaves the free space. By then it is too small to matter."""
SAVINGS_TO_COME = 3
"""All later steps together are taken to save at most this many times what the next one does."""
LEFT_BEFORE_REFINING, LEFT_AFTER_REFINING = 3e-3, 5e-4
"""Shares of the length that more waypoints may yet save, before the first refinement and after."""

# --- Adding and dropping waypoints

FINEST_TURN = 0.1
"""Radians. Such corners round a circle are longer than the arc by its square over 12: 0.08%."""
WAYPOINT_COST = 4e-6
"""The share of the route's length that one more waypoint must save."""
DROPPED_BELOW, MERGED_BELOW = 0.25, 0.5
"""Shares of that cost under which a waypoint goes. They are below 1 so that it does not return."""
MERGED_SPARE = 0.02
"""Corners merge when under this share of the leg between them is straight: they are one turn."""
FIRST_TURN = 0.01
"""Radians. A new waypoint starts with this turn, so that the gradients know which way it banks."""
MOST_REFINEMENTS = 5
"""Finer and coarser by turns. Each finer one halves the corners and quarters what they waste."""
MOST_RESCUES = 3
"""Changes of waypoints to get a stuck optimisation moving."""
FUTILE_RESCUE = 0.75
"""A rescue that leaves over this share of the violation is the last."""
NEARLY_VALID = 0.015
"""The share of the range within which a route is close enough to its end to be refined."""
REFINEMENT_SPACING, RESCUE_SPACING = 0.15, 0.05
"""The least distance of a new waypoint from a fillet, as a share of the range to its radar. That
is about the angle of the corner that it will make."""
ACTIVE_RANGE, ACTIVE_STANDOFFS = 0.01, 3
"""A route presses on an obstacle within this share of its range, plus this many standoffs."""
NEW_CORNER_SETBACKS = 2.5
"""A new waypoint needs this many setbacks of a gentle corner to either side, for room to grow."""
CUT_SETBACKS = 1.6
"""The same for each half of the leg that cuts off a corner."""
CUT_TOWARDS_CONTACT = 0.7
"""A cut goes at most this share of the way to where a leg already presses on the radar."""
CUTS_PER_LEG = 3
"""A cut takes at most one such part of a leg, which leaves room for one at the other end."""
FUTILE_REFINEMENT = 5e-5
"""The share of the length under which the gain from more waypoints is not worth the steps."""

# --- Finishing a route for max_waypoints and waypoint_tolerance

THINNING_ROUND = 0.65
"""The share of its waypoints that a route keeps in each round of thinning."""
DROPPING_COST = 4.0
"""What dropping a corner costs, in units of the length that it saves. On a regular polygon this
ranks it just behind merging, which needs no repair."""
TOLERANCE_PASSES = ((1.1, 1.0), (1.6, 1.0), (1.1, 0.5), (2.5, 0.5), (1.3, 0.25))
"""Tried in turn: the multiple of the tolerance for which to optimise, and the share of the
waypoints to keep. A displacement bends short legs most, so fewer and longer ones may be needed."""
