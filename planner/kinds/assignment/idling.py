"""The former name of ``dummy_arm.with_idle_arm``."""

from planner.kinds.assignment.dummy_arm import with_idle_arm

seated = with_idle_arm
