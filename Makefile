# Every target installs what it needs under .work/, but for the compiled equations, which go to the user's cache.
# It uses a sourced ROS 2 if there is one, else pinned wheels.
SHELL := bash
.SHELLFLAGS := -eo pipefail -c
PYTHON ?= python3
# A folder of further cases for `make accuracy` and `make test-long`; see docs/accuracy.md.
CASES ?=
# For `make accuracy`: a folder of recorded cases, and CASE=CLONE for each that is to run.
RECORDINGS ?=
CLONES ?=

HAVE_ROS := $(shell [ -n "$$ROS_DISTRO" ] && $(PYTHON) -c 'import rclpy' 2>/dev/null && echo $$ROS_DISTRO)
WORK := $(CURDIR)/.work/$(or $(HAVE_ROS),wheels)
VENV := $(WORK)/venv
ACTIVATE := source "$(VENV)/bin/activate"
ifeq ($(HAVE_ROS),)
ACTIVATE += && export AMENT_PREFIX_PATH="$(VENV)" CMAKE_PREFIX_PATH="$(VENV)"
endif
ENV := source .work/env.bash
COLCON := python -m colcon --log-base "$(WORK)/log"
FOLDERS := --build-base "$(WORK)/build" --install-base "$(WORK)/install"
BUILD := $(COLCON) build $(FOLDERS) --event-handlers console_direct- --cmake-args --no-warn-unused-cli -DPython3_EXECUTABLE="$(VENV)/bin/python"
STAMP := .work/$(or $(HAVE_ROS),wheels)/installed
# Prints the requirements in setup.cfg, with one extra. The package itself comes from colcon.
REQUIREMENTS = python -c 'import configparser as c; s = c.ConfigParser(); s.read("setup.cfg"); \
	print(s["options"]["install_requires"], s["options.extras_require"]["$(1)"])'

.PHONY: build demo test test-long lint colcon-test accuracy learning bench soak soak-sound standins clean

build: $(STAMP)
	$(ACTIVATE) && $(BUILD) --paths .
	@echo '$(ACTIVATE) && source "$(WORK)/install/local_setup.bash"' > .work/env.bash
	$(ENV) && { rage-xy compile --config eav24 simulator || true; }

# An official ROS 2 is built against its distribution's numpy 1, so beside one, numpy and what is built on it go unpinned.
PINS = $(if $(HAVE_ROS),grep -vE '^(numpy|scipy|contourpy|matplotlib|pandas)==',cat) constraints.txt
INSTALL = pip install -q -c <($(PINS)) $(if $(HAVE_ROS),"numpy<2")
$(STAMP): setup.cfg requirements-ros.txt constraints.txt
	$(PYTHON) -m venv $(if $(HAVE_ROS),--system-site-packages) "$(VENV)"
	$(ACTIVATE) && $(call REQUIREMENTS,test) > "$(WORK)/requirements.txt"
	$(ACTIVATE) && $(INSTALL) -r "$(WORK)/requirements.txt" $(if $(HAVE_ROS),,-r requirements-ros.txt)
	touch $@

# Message packages with the names of the EAV-24's, so that tests run the eav24 profile itself.
standins: build
	$(ACTIVATE) && $(subst $(WORK)/install,$(WORK)/standins,$(BUILD)) --base-paths harness/standins
WITH_STANDINS := $(ENV) && source "$(WORK)/standins/local_setup.bash"

demo: build
	$(ENV) && python -m examples.demo out/demo $(ARGS)

lint: build
	$(ENV) && python -m ruff check . && python -m ruff format --check . && python -m mypy

# Nodes that other tests starve of processor time rightly degrade their estimates, so live tests run alone.
# pytest exits with 5 if ARGS selects nothing in one of the two parts.
PYTEST = $(WITH_STANDINS) && python -m pytest $(if $(CASES),--cases="$(CASES)") $(ARGS)
define RUN_TESTS
	$(PYTEST) -m "$(1) and not live" -n auto --dist worksteal $(if $(ARGS),|| [ $$? = 5 ])
	$(PYTEST) -m "$(1) and live" $(if $(ARGS),|| [ $$? = 5 ])
endef
test: lint standins
	$(call RUN_TESTS,not long)

test-long: standins
	$(call RUN_TESTS,long)

colcon-test: standins
	$(WITH_STANDINS) && $(COLCON) test $(FOLDERS) --paths . --return-code-on-test-failure --event-handlers console_direct+

accuracy: build
	$(ENV) && python -m benchmarks.accuracy $(if $(CASES),--cases="$(CASES)") \
		$(if $(RECORDINGS),--recordings="$(RECORDINGS)" --clones $(CLONES)) $(ARGS)

learning: build
	$(ENV) && python -m benchmarks.learning $(ARGS)

bench: standins
	$(ENV) && $(INSTALL) -r <($(call REQUIREMENTS,bench))
	$(WITH_STANDINS) && python -m benchmarks.speed $(if $(CASES),--cases="$(CASES)") $(ARGS)

soak: build
	$(ENV) && python -m benchmarks.soak $(ARGS)

soak-sound: build
	$(ENV) && python -m benchmarks.soak_sound $(ARGS)

clean:
	rm -rf .work
