PYTHON ?= python3
BIN := .venv/bin
TWO_IMUS := examples/ocean-industrial.json examples/ocean-tactical.json
# Stricter than buf.yaml's WIRE_JSON, which lets an RPC be deleted.
BREAKING := {"version":"v2","breaking":{"use":["FILE"]}}

.PHONY: demo test test-slow test-floors lint generate lock baseline images image-check bench bench-routes

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

demo: .venv/installed
	$(BIN)/pdvg plan examples/ocean-tactical.json
	mkdir -p build
	@echo; echo 'What a better IMU buys: it can cross the GPS outage between the radars.'
	$(BIN)/pdvg compare $(TWO_IMUS) --report build/demo.html

# The kernels are compiled first, or every worker and server would compile them at once.
test: .venv/installed-dev
	$(BIN)/python -c 'from pdvg_service.engine.warm_up import warm_up; warm_up()'
	$(BIN)/pytest -m 'not slow' --numprocesses 2 --dist worksteal

test-slow: .venv/installed-dev
	$(BIN)/pytest -m slow

# The SDK on the oldest packages that it allows. `make test` has it on the newest.
test-floors: .venv/installed-dev
	$(BIN)/python scripts/test_floors.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	cd proto && ../$(BIN)/buf breaking --against baseline.binpb --config '$(BREAKING)'
	$(BIN)/python scripts/generate.py --check
	$(BIN)/hadolint Dockerfile

generate: .venv/installed-dev
	$(BIN)/python scripts/generate.py

lock: .venv/installed-dev
	$(BIN)/python scripts/lock.py

images: .venv/installed
	$(BIN)/python scripts/images.py

# After a release: the contract that later changes may not break.
baseline: .venv/installed-dev
	$(BIN)/buf build proto --exclude-source-info -o proto/baseline.binpb

image-check:
	scripts/check_image.sh

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.speed

bench-routes: .venv/installed-dev
	$(BIN)/python -m benchmarks.routes
