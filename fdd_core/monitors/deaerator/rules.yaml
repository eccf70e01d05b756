# The deaerator's knowledge base, in three layers: plant, unit, component.
# The upper two ask only the cheap tests. A local filter runs only while the rule above it holds.
rules:
  upset:
    when_any:
      line_test: abnormal
      heat_test: abnormal
      mass_test: abnormal
      controller_test: abnormal
      level_bias: abnormal
    says: The deaerator has left its healthy behaviour.

  # ---- Condensate meter, which enters the line's test and both balances
  flows:
    under: upset
    when_any: {line_test: abnormal, heat_test: abnormal, mass_test: abnormal}
    says: The metered flows do not fit the condensate line or the vessel's balances.

  condensate-meter-low:
    under: flows
    when: {condensate_bias: low}
    when_any: {condensate_meter: low, outflow_meter: high, steam_flow: high}
    says: The line and the vessel's balances point to more condensate than the meter shows.
    suspects: [{name: condensate_flow, fault: bias, size: condensate_bias}]
    advice: Check the meter's impulse lines and calibration.

  condensate-meter-high:
    under: flows
    when: {condensate_bias: high}
    when_any: {condensate_meter: high, outflow_meter: low, steam_flow: low}
    says: The line and the vessel's balances point to less condensate than the meter shows.
    suspects: [{name: condensate_flow, fault: bias, size: condensate_bias}]
    advice: Check the meter's calibration, and look for a leak or an open recirculation after it.

  one-of-the-meters:
    under: flows
    when: {either_meter: abnormal}
    says: The mass balance is out, and the line and the heat balance cannot tell which meter is wrong.
    suspects:
      - {name: outflow, fault: bias, size: either_meter}
      - {name: condensate_flow, fault: bias}
      - {name: vessel, fault: leak}
      - {name: condensate_line, fault: plugging}
    advice: Check both flow meters, then look for an open drain or overflow, then check the line.

  # ---- Condensate pump, valve and line
  condensate-train:
    under: upset
    when: {line_test: abnormal}
    says: The condensate flow does not fit the pump's pressure and the valve's opening.

  condensate-meter-or-two-faults:
    under: condensate-train
    when: {condensate_meter: abnormal, outflow_meter: abnormal, steam_flow: normal}
    unless: [condensate-meter-low, condensate-meter-high]
    says: The mass balance is out as well, but the heat balance is not.
    suspects:
      - {name: condensate_flow, fault: bias, size: condensate_meter}
      - {name: condensate_line, fault: plugging, size: conductance}
      - {name: outflow, fault: bias, size: outflow_meter}
    advice: Check both flow meters, then the line.

  condensate-line-plugged:
    under: condensate-train
    when: {conductance: low}
    unless: &meter [condensate-meter-low, condensate-meter-high, condensate-meter-or-two-faults]
    says: The line passes less than it should, and the vessel's balances bear the meter out.
    suspects:
      - {name: condensate_line, fault: plugging, size: conductance}
      - {name: pump_pressure, fault: bias}
    certainty: probable
    advice: Check the strainer, the spray nozzles and the valve's travel.

  condensate-valve-worn:
    under: condensate-train
    when: {conductance: high}
    unless: *meter
    says: The line passes more than it should, and the vessel's balances bear the meter out.
    suspects:
      - {name: condensate_line, fault: wear, size: conductance}
      - {name: pump_pressure, fault: bias}
    certainty: probable
    advice: Check the valve's trim, its positioner and its bypass.

  # ---- Extraction steam
  extraction:
    under: upset
    when: {heat_test: abnormal}
    says: The steam that the pressure drop implies does not fit the vessel's heat balance.

  steam-line-plugged:
    under: extraction
    when: {steam_flow: high}
    unless: *meter
    says: Less steam arrives than the pressure drop should drive.
    suspects:
      - {name: steam_line, fault: plugging, size: steam_flow}
      - {name: steam_pressure, fault: bias}
      - {name: pressure, fault: bias}
      - {name: condensate_temperature, fault: bias}
    certainty: probable
    advice: Check that the extraction's non-return and isolating valves are fully open.

  heat-unaccounted:
    under: extraction
    when: {steam_flow: low}
    unless: *meter
    says: The vessel gets more heat than the pressure drop accounts for.
    suspects:
      - {name: steam_line, fault: wear, size: steam_flow}
      - {name: vessel, fault: ingress}
      - {name: steam_pressure, fault: bias}
      - {name: pressure, fault: bias}
      - {name: condensate_temperature, fault: bias}
    advice: Look for a passing pegging-steam valve, then check the transmitters.

  # ---- Vessel
  inventory:
    under: upset
    when: {mass_test: abnormal}
    says: The flows in and out do not account for the level.

  outflow-meter-high:
    under: inventory
    when: {outflow_meter: high}
    unless: &inflows [condensate-meter-low, condensate-meter-high, steam-line-plugged, heat-unaccounted]
    says: The outflow meter shows more than leaves the vessel, and the inflows are sound.
    suspects:
      - {name: outflow, fault: bias, size: outflow_meter}
      - {name: vessel, fault: ingress}
    certainty: probable
    advice: Check the meter's calibration, then look for drains that return to the vessel.

  outflow-meter-low:
    under: inventory
    when: {outflow_meter: low}
    unless: *inflows
    says: The outflow meter shows less than leaves the vessel, and the inflows are sound.
    suspects:
      - {name: outflow, fault: bias, size: outflow_meter}
      - {name: vessel, fault: leak}
    certainty: probable
    advice: Check the meter's calibration, then look for an open drain or overflow.

  # ---- Level measurement
  level-measurement:
    under: upset
    when: {level_bias: abnormal}
    says: The level's reading has moved by a step that the flows do not account for.

  level-sensor-high:
    under: level-measurement
    when: {level_jump: high}
    says: The level's reading jumped up, against both its flows and its own history.
    suspects:
      - {name: level, fault: bias, size: level_bias}
      - {name: vessel, fault: ingress}
    certainty: probable
    advice: Compare it with the gauge glass, and check whether its reference leg has drained.

  level-sensor-low:
    under: level-measurement
    when: {level_jump: low}
    says: The level's reading jumped down, against both its flows and its own history.
    suspects:
      - {name: level, fault: bias, size: level_bias}
      - {name: vessel, fault: leak}
    certainty: probable
    advice: Compare it with the gauge glass, and check its reference leg.

  level-sensor-or-inventory:
    under: level-measurement
    when: {level_jump: normal}
    says: The level's reading has left its flows, but shows no sudden step.
    suspects:
      - {name: level, fault: bias, size: level_bias}
      - {name: vessel, fault: leak}
    advice: Compare it with the gauge glass.

  # ---- Level controller
  control:
    under: upset
    when: {controller_test: abnormal}
    says: The controller's output does not move as its healthy tuning would move it.

  error-ignored:
    under: control
    when: {standing_error: abnormal}
    says: The controller does not integrate a standing error.
    suspects:
      - {name: ki, fault: gain_change}
      - {name: setpoint, fault: bias}
      - {name: level, fault: bias}
      - {name: condensate_flow, fault: bias}
      - {name: outflow, fault: bias}
    advice: Check that its integral action is on, and that the historian logs what it sees.

  both-gains:
    under: control
    when: {proportional_gain: abnormal, integral_gain: abnormal}
    unless: error-ignored
    says: Both of the controller's gains have changed.
    suspects: [{name: gains, fault: gain_change}]
    advice: &tuning Compare the controller's tuning with its records.

  proportional-gain:
    under: control
    when: {proportional_gain: abnormal, integral_gain: normal}
    unless: error-ignored
    says: The proportional gain has changed.
    suspects: [{name: kp, fault: gain_change, size: proportional_gain}]
    advice: *tuning

  integral-gain:
    under: control
    when: {integral_gain: abnormal, proportional_gain: normal}
    unless: error-ignored
    says: The integral gain has changed.
    suspects: [{name: ki, fault: gain_change, size: integral_gain}]
    advice: *tuning
