"""The closed loop beside Basilisk's: first that they agree, then their time for a cycle.

Arguments pick parts: agreement, built_in or plugin.
"""

import gc
import sys
import time
from functools import partial

import hill_pd as law
import numpy as np
from Basilisk.architecture import messaging
from Basilisk.fswAlgorithms import hillFrameRelativeControl
from Basilisk.simulation import extForceTorque, gravityEffector, simpleNav, spacecraft
from Basilisk.utilities import SimulationBaseClass, macros, orbitalMotion
from flights import cycles_of, seconds_for

import sim

# Deputies, cycles and repeats. Short runs are the more disturbed, so they are repeated more.
TRIALS = ((1, 20_000, 15), (10, 10_000, 11), (100, 4000, 5))
BUILT_IN, BUILT_IN_REPEATS = ("halo-formation", "leo-to-geo", "halo-formation-realistic"), 11


def basilisk(count, cycles):
    """Seconds in the loop, and the deputies' positions in the chief's frame."""
    run = SimulationBaseClass.SimBaseClass()
    run.CreateNewProcess("all").addTask(run.CreateNewTask("loop", macros.sec2nano(law.PERIOD)))
    earth = gravityEffector.GravBodyData()
    earth.planetName, earth.mu, earth.isCentralBody = "earth", law.MU, True
    orbit = orbitalMotion.ClassicElements()
    orbit.a, orbit.e, orbit.i, orbit.Omega, orbit.omega, orbit.f = law.A, law.E, 0.8, 0.0, 0.0, 0.0
    chief = orbitalMotion.elem2rv(law.MU, orbit)
    vehicle = messaging.VehicleConfigMsg().write(messaging.VehicleConfigMsgPayload(massSC=law.MASS))
    navigators, recorders = [], []
    for slot in [None, *law.slots(count)[:, :3]]:
        body, navigator = spacecraft.Spacecraft(), simpleNav.SimpleNav()
        body.hub.mHub = law.MASS
        body.hub.r_CN_NInit, body.hub.v_CN_NInit = (
            chief
            if slot is None
            else orbitalMotion.hill2rv(*chief, slot + law.START_ERROR, [0] * 3)
        )
        body.gravField.gravBodies = spacecraft.GravBodyVector([earth])
        navigator.scStateInMsg.subscribeTo(body.scStateOutMsg)
        navigators.append(navigator)
        recorders.append(navigator.transOutMsg.recorder())
        models = [body, navigator, recorders[-1]]
        if slot is not None:
            control, force = (
                hillFrameRelativeControl.HillFrameRelativeControl(),
                extForceTorque.ExtForceTorque(),
            )
            control.setMu(law.MU)
            control.setK((law.K * np.eye(3)).ravel().tolist())
            control.setP((law.P * np.eye(3)).ravel().tolist())
            control.setReferencePosition(slot.tolist())
            control.chiefTransInMsg.subscribeTo(navigators[0].transOutMsg)
            control.deputyTransInMsg.subscribeTo(navigator.transOutMsg)
            control.deputyVehicleConfigInMsg.subscribeTo(vehicle)
            force.cmdForceInertialInMsg.subscribeTo(control.forceOutMsg)
            body.addDynamicEffector(force)
            models += [control, force]
        for model in models:
            run.AddModelToTask("loop", model)
    run.InitializeSimulation()
    run.ConfigureStopTime(macros.sec2nano(cycles * law.PERIOD))
    gc.collect()  # or one tool pays for the other's litter
    start = time.perf_counter()
    run.ExecuteSimulation()
    took = time.perf_counter() - start
    r, v = recorders[0].r_BN_N, recorders[0].v_BN_N
    axes = np.array([r, np.cross(np.cross(r, v), r), np.cross(r, v)])
    axes /= np.linalg.norm(axes, axis=-1, keepdims=True)
    return took, np.einsum("itj,ntj->tni", axes, [each.r_BN_N - r for each in recorders[1:]])


def ours(count, cycles, held):
    """The time includes the metrics, close approaches, and writing every cycle to disk."""
    scenario = sim.load(law.scenario(count, cycles, held), plugins=law.PLUGINS)
    gc.collect()  # or one tool pays for the other's litter
    start = time.perf_counter()
    result = sim.run(scenario)
    return time.perf_counter() - start, result.relative[..., :3]


def best_of(repeats, *jobs):
    """Taken in turn. Other work on a machine only ever adds time, so the least is the truest."""
    return np.min([[job()[0] for job in jobs] for _ in range(repeats)], axis=0)


def agreement():
    for held, title, allowed_m in ((True, "held thrust", 0.001), (False, "pulses", 1.0)):
        gap_m = np.abs(basilisk(3, 1200)[1] - ours(3, 1200, held)[1]).max()
        print(f"with {title}, the trajectories agree to {gap_m:.2g} m over two orbits")
        assert gap_m < allowed_m


def built_in():
    print("flight                   deputies  cycles   Basilisk   ours")
    for name in BUILT_IN:
        scenario = sim.load(name)
        count, cycles = len(scenario.spacecraft), cycles_of(scenario)
        jobs = partial(basilisk, count, cycles), partial(seconds_for, scenario)
        theirs, own = best_of(BUILT_IN_REPEATS, *jobs) / cycles * 1e6
        print(f"{name:24} {count:8} {cycles:7} {theirs:7.1f} us {own:6.1f} us {theirs / own:5.2f}x")


def plugin():
    print("deputies   Basilisk   ours, pulses       ours, held thrust")
    for count, cycles, repeats in TRIALS:
        jobs = [partial(ours, count, cycles, held) for held in (False, True)]
        best_s = best_of(repeats, partial(basilisk, count, cycles), *jobs)
        theirs, pulses, held = best_s / cycles * 1e6
        print(
            f"{count:8} {theirs:7.1f} us {pulses:6.1f} us {theirs / pulses:5.2f}x"
            f"    {held:6.1f} us {theirs / held:5.2f}x"
        )


if __name__ == "__main__":
    parts = {each.__name__: each for each in (agreement, built_in, plugin)}
    for part in sys.argv[1:] or parts:
        parts[part]()
