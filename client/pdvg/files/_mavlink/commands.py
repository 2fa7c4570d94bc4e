"""The numbers of MAVLink's commands (MAV_CMD), frames (MAV_FRAME) and vehicles (MAV_TYPE)."""

WAYPOINT = 16
LOITER_TURNS = 18
LOITER_TIME = 19
RETURN_TO_LAUNCH = 20
LAND = 21
TAKEOFF = 22
LOITER_TO_ALTITUDE = 31
VTOL_TAKEOFF = 84
VTOL_LAND = 85
DELAY = 93
CONDITION_DELAY = 112
CONDITION_DISTANCE = 114
JUMP = 177
CHANGE_SPEED = 178
SET_HOME = 179
RETURN_PATH_START = 188
LAND_START = 189
JUMP_TAG = 600
JUMP_TO_TAG = 601
CONDITION_GATE = 4501
FENCE_RETURN_POINT = 5000
FENCE_POLYGON_INCLUSION = 5001
FENCE_POLYGON_EXCLUSION = 5002
FENCE_CIRCLE_INCLUSION = 5003
FENCE_CIRCLE_EXCLUSION = 5004
RALLY_POINT = 5100

LOITERS = (LOITER_TURNS, LOITER_TIME, LOITER_TO_ALTITUDE)
TAKEOFFS = (TAKEOFF, VTOL_TAKEOFF)
LANDINGS = (LAND, VTOL_LAND)
MOVES = (WAYPOINT, RETURN_TO_LAUNCH, *LOITERS, *TAKEOFFS, *LANDINGS)
CONDITIONS = (CONDITION_DELAY, CONDITION_DISTANCE, CONDITION_GATE)
"""These hold back the commands that follow them, but not the aircraft."""
MARKERS = (RETURN_PATH_START, LAND_START, JUMP_TAG)

# Only what is listed here is passed over. Any other command may move the aircraft.
LEAVE_THE_PATH_ALONE = frozenset(
    {
        *(80, 195, 196, 197, 198, 201),  # Regions of interest.
        115,  # The yaw of a rotorcraft.
        *(181, 182, 183, 184, 187, 211, 216, 42600),  # Relays, servos and payloads.
        *(200, 202, 203, 206, 214, 260, *range(529, 535), *range(2000, 2011)),  # Cameras.
        *(*range(2500, 2504), 50000, 50001),  # Video, and Parrot's own camera modes.
        *(204, 205, 220, 1000, 1001),  # Gimbals.
        *(207, 215, 223, 405, 406, 2510, 2511, 2520, 10001),  # Settings, lights, logs and gear.
        3000,  # The transition of a VTOL aircraft.
    }
)

# What to call a command that cannot be flown, and what to do about it.
CANNOT_BE_FLOWN = {
    17: "a loiter without end; give it a time or a count of turns",
    **dict.fromkeys((34, 35), "an orbit; use a loiter by turns or by time"),
    **dict.fromkeys((36, 82), "a curved leg; use plain waypoints"),
    **dict.fromkeys((83, DELAY, 193), "a delay in the air; use a loiter by time"),
    **dict.fromkeys((30, 113, 186), "a change of altitude without a position; use a waypoint"),
    **dict.fromkeys((92, 176, 185, 190, 191, 192, 208, 252, 262), "a change of flight mode"),
    218: "an auxiliary function, which may change the flight mode",
    224: "a jump without a count",
    94: "a descent to place a payload",
    **dict.fromkeys((30001, 30002), "a payload drop, whose run the autopilot lays out"),
    **dict.fromkeys(range(31000, 31015), "defined by the user's own autopilot"),
    **dict.fromkeys((42702, 42703), "a scripted manoeuvre"),
}

GLOBAL_FRAME = 0
RELATIVE_FRAME = 3
SEA_LEVEL_FRAMES = (GLOBAL_FRAME, 5)
HOME_FRAMES = (RELATIVE_FRAME, 6)
TERRAIN_FRAMES = (10, 11)
MISSION_FRAME = 2
"""For a command without a position."""

FIXED_WING = 1
ROTORCRAFT = (2, 3, 4, 13, 14, 15, 29, 35, 43)
