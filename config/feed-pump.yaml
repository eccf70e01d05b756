# A variable-speed pump and its motor. No physics is given: the tags and when it runs are enough.
plant: feed-pump
source: sqlite:///historian.db
healthy: {from: 2024-01-01, to: 2024-01-05}

tags:
  ST601: {unit: rpm}    # speed
  PT602: {unit: barg}   # suction
  TT603: {unit: degC}   # the room's air
  TT604: {unit: degC}   # the liquid
  FT605: {unit: m3/h}
  PT606: {unit: barg}   # discharge
  JT607: {unit: kW}
  TT608: {unit: degC}   # the motor's winding, in whole degrees
  TT609: {unit: degC}   # the motor's bearing
  TT610: {unit: degC}   # the pump's drive-end bearing
  TT611: {unit: degC}   # its other bearing, in whole degrees

subsystems:
  feed-pump:
    kind: dynamic
    inputs: [ST601, PT602, TT603, TT604]
    outputs: [FT605, PT606, JT607, TT608, TT609, TT610, TT611]
    running_when: {tag: ST601, above: 1000}
