"""Basilisk's compiled pointing loop at 100 Hz, keeping every step. Prints steps a second.

Usage: python peer_basilisk.py SECONDS AXES_AS_JSON
"""

import json
import sys
import time

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.fswAlgorithms import attTrackingError, inertial3D, mrpFeedback, rwMotorTorque
from Basilisk.simulation import reactionWheelStateEffector, simpleNav, spacecraft
from Basilisk.utilities import SimulationBaseClass, simIncludeRW

seconds, axes = float(sys.argv[1]), np.array(json.loads(sys.argv[2]), dtype=float)
axes /= np.linalg.norm(axes, axis=1, keepdims=True)
inertia = 33.1 * np.eye(3)

craft = spacecraft.Spacecraft()
craft.hub.mHub, craft.hub.IHubPntBc_B = 200.0, inertia.tolist()
craft.hub.sigma_BNInit = [0, 0, np.tan(0.5 / 4)]
factory, wheels = simIncludeRW.rwFactory(), reactionWheelStateEffector.ReactionWheelStateEffector()
for axis in axes:
    factory.create("custom", axis, Js=0.0385, u_max=1.0, RWModel=messaging.BalancedWheels)
factory.addToSpacecraft("wheels", wheels, craft)
wheel_layout = factory.getConfigMessage()
vehicle = messaging.VehicleConfigMsg().write(
    messaging.VehicleConfigMsgPayload(ISCPntB_B=inertia.ravel().tolist())
)

navigation = simpleNav.SimpleNav()
navigation.scStateInMsg.subscribeTo(craft.scStateOutMsg)
reference = inertial3D.inertial3D()
reference.sigma_R0N = [0.0, 0.0, 0.0]
error = attTrackingError.attTrackingError()
error.attNavInMsg.subscribeTo(navigation.attOutMsg)
error.attRefInMsg.subscribeTo(reference.attRefOutMsg)
feedback = mrpFeedback.mrpFeedback()
feedback.K, feedback.P, feedback.Ki, feedback.integralLimit = 32.0, 30.0, 1e-6, 100.0
feedback.guidInMsg.subscribeTo(error.attGuidOutMsg)
feedback.vehConfigInMsg.subscribeTo(vehicle)
feedback.rwParamsInMsg.subscribeTo(wheel_layout)
feedback.rwSpeedsInMsg.subscribeTo(wheels.rwSpeedOutMsg)
allocation = rwMotorTorque.rwMotorTorque()
allocation.controlAxes_B = np.eye(3).ravel().tolist() if len(axes) > 1 else [0, 0, 1, 0, 0, 0, 0, 0, 0]
allocation.vehControlInMsg.subscribeTo(feedback.cmdTorqueOutMsg)
allocation.rwParamsInMsg.subscribeTo(wheel_layout)
wheels.rwMotorCmdInMsg.subscribeTo(allocation.rwMotorTorqueOutMsg)
attitudes, speeds = craft.scStateOutMsg.recorder(), wheels.rwSpeedOutMsg.recorder()

simulation = SimulationBaseClass.SimBaseClass()
simulation.CreateNewProcess("process").addTask(simulation.CreateNewTask("task", 10_000_000))
for rank, module in enumerate(
    [wheels, craft, navigation, reference, error, feedback, allocation, attitudes, speeds]
):
    simulation.AddModelToTask("task", module, ModelPriority=50 - rank)
simulation.InitializeSimulation()
simulation.ConfigureStopTime(round(seconds * 1e9))

began = time.perf_counter()
simulation.ExecuteSimulation()
elapsed = time.perf_counter() - began

history = attitudes.sigma_BN
assert len(history) == round(seconds * 100) + 1, "steps are missing"
assert 4 * np.linalg.norm(history[-1]) < 1e-3, "it did not settle"
print((len(history) - 1) / elapsed)
