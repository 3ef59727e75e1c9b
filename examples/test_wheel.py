"""One suite for CI and the bench. See docs/testing.md for the options that choose between them."""


def test_a_small_slew_settles(fly):
    run = fly("slew", {"duration": 4, "initial.angle": "1 deg"})
    assert run.summary["settling_time"] < 3.5


def test_a_driver_fault_coasts_the_wheel(fly):  # skipped on a real rig
    fault = {"at": "0.2 s", "kind": "driver_fault"}
    run = fly("slew", {"duration": 1.5, "faults": [fault], "expect": [{"event": "trip"}]})
    assert run["mode"][-1] == "safe"
