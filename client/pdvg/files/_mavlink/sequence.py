"""The order in which an autopilot runs a mission's items: jumps taken, and the end found."""

from collections import Counter

from pdvg.errors import FileError
from pdvg.files._mavlink import commands
from pdvg.files._mavlink.mission import Item, Mission

_MOST_ITEMS_RUN = 100_000
_MOST_REFUSALS = 10
_KNOWN = {
    *commands.MOVES,
    *commands.CONDITIONS,
    *commands.MARKERS,
    *commands.LEAVE_THE_PATH_ALONE,
    *(commands.CHANGE_SPEED, commands.SET_HOME, commands.JUMP, commands.JUMP_TO_TAG),
}


def items_run(mission: Mission) -> list[Item]:
    """Without the jumps themselves. Raises FileError for any that cannot be flown."""
    run = _until_the_end(mission, _take_jumps(mission))
    _refuse_unknown(mission, run)
    return run


def _take_jumps(mission: Mission) -> list[Item]:
    """It stops at a return to launch, which hands the aircraft to another flight mode."""
    items = mission.items
    run: list[Item] = []
    taken: Counter[int] = Counter()
    finished: set[int] = set()
    index = 0
    for _ in range(_MOST_ITEMS_RUN + len(items)):
        if index == len(items):
            return run
        item = items[index]
        if item.command not in (commands.JUMP, commands.JUMP_TO_TAG):
            run.append(item)
            if item.command == commands.RETURN_TO_LAUNCH:
                _note_what_follows_the_return(mission, items[index + 1 :])
                return run
        elif taken[index] < _repeats(mission, item):
            taken[index] += 1
            index = _target(mission, item)
            continue
        elif taken[index] and _target(mission, item) < index:
            if index in finished:
                raise mission.source.error(
                    "this loop is entered again after its repeats are used up, and autopilots "
                    "differ on whether it then repeats anew; write the inner loop out",
                    item.spot,
                )
            finished.add(index)
        index += 1
    raise mission.source.error(f"its jumps make the mission over {_MOST_ITEMS_RUN:,} items long")


def _repeats(mission: Mission, jump: Item) -> int:
    count = jump.param(2)
    if count < 0 or not count.is_integer():
        what = "a jump that repeats for ever" if count == -1 else f"a jump of {count:g} repeats"
        raise mission.source.error(f"is {what}; give it a whole count", jump.spot)
    return int(count)


def _target(mission: Mission, jump: Item) -> int:
    wanted, to_tag = jump.param(1), jump.command == commands.JUMP_TO_TAG
    for index, item in enumerate(mission.items):
        is_the_tag = item.command == commands.JUMP_TAG and item.param(1) == wanted
        if is_the_tag if to_tag else item.number == wanted:
            return index
    problem = f"jumps to {'tag' if to_tag else 'item'} {wanted:g}, which is not in the mission"
    raise mission.source.error(problem, jump.spot)


def _note_what_follows_the_return(mission: Mission, rest: list[Item]) -> None:
    if any(item.command == commands.LAND_START for item in mission.items):
        raise mission.source.error(
            "returns to launch, and the mission has a landing sequence too; the autopilot's "
            "settings decide which is flown, so remove one of them",
            mission.items[-len(rest) - 1].spot,
        )
    if any(item.command in commands.MOVES for item in rest):
        mission.source.warn("what follows the return is not flown", rest[0].spot)


def _until_the_end(mission: Mission, run: list[Item]) -> list[Item]:
    landing = next((i for i, item in enumerate(run) if item.command in commands.LANDINGS), None)
    if landing is None:
        return run
    for item in run[landing + 1 :]:
        if item.command in (commands.LAND_START, commands.RETURN_PATH_START):
            mission.source.warn(
                "this is another landing sequence, for emergencies, and is not flown", item.spot
            )
            break
        if item.command in commands.MOVES:
            raise mission.source.error(
                f"comes after the landing of {run[landing].spot}; a route cannot stop on the "
                "ground, so make each flight a mission of its own",
                item.spot,
            )
    return run[: landing + 1]


def _refuse_unknown(mission: Mission, run: list[Item]) -> None:
    """Without these items the path would be another one, and its verdict worthless."""
    first_move = next((i for i, item in enumerate(run) if item.command in commands.MOVES), 0)
    on_the_ground = bool(run) and run[first_move].command in commands.TAKEOFFS
    refused = {
        item.spot: item.command
        for index, item in enumerate(run)
        if item.command not in _KNOWN
        and not (item.command == commands.DELAY and on_the_ground and index < first_move)
    }
    errors = [
        mission.source.error(
            f"MAV_CMD {command} cannot be flown: it is "
            + commands.CANNOT_BE_FLOWN.get(command, "not known to leave the path as it is"),
            spot,
        )
        for spot, command in list(refused.items())[:_MOST_REFUSALS]
    ]
    if errors:
        raise FileError("\n".join(map(str, errors)))
