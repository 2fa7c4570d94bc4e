"""Evaluates many routes at once, with asyncio. Usage: evaluate_many.py [HOST:PORT ...]"""

import asyncio
import sys

import numpy as np

import pdvg


async def main(addresses: list[str]) -> None:
    scenario = pdvg.load_example("corridor-tactical")
    start, goal = [(point.north_m, point.east_m) for point in (scenario.start, scenario.goal)]
    norths = np.linspace(-1500e3, -900e3, 31)
    routes = [[start, (north, 0), (north, 1400e3), goal] for north in norths]

    async with pdvg.AsyncClient(addresses) as client:
        verdicts = await client.evaluate_routes(scenario, routes)

    lengths = [verdict.length_m for verdict in verdicts if verdict.valid]
    print(f"{len(lengths)} of {len(routes)} routes are valid")
    if lengths:
        print(f"the shortest is {min(lengths) / 1000:.1f} km")


asyncio.run(main(sys.argv[1:] or ["127.0.0.1:50051"]))
