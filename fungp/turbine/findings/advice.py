"""Whom to send to a turbine, and what to check first. Who should go, if anyone, stands before a colon."""

from fungp.turbine.findings.finding import Finding

DOWN = "Service crew: read the controller's alarm today, and restart or repair."
LOGGED_DOWN = "Service crew: attend to it today, unless this work is planned."
SITE_DOWN = (
    "Site manager: the turbines stopped together. Ask the grid operator and the trader today whether they ordered it; "
    "if not, have the substation checked."
)
ASK = {  # by the likely cause of a limit or a stop that no order on record explains
    "grid": "ask the grid operator and the trader whether they ordered this, and read the park controller's log.",
    "market": "ask the trader whether it ordered this, and read the park controller's log.",
    "noise": "this looks like a noise mode. Check its hours and its level against the permit.",
    "wildlife": "this looks like a stop for bats. Check its hours and wind speeds against the permit.",
    "shadow": "this looks like a stop for shadow flicker, or a trader's. Check it against the permit.",
    "sector": "this looks like sector management. Check its directions against the turbine supplier's terms.",
}
BY_DIAGNOSIS = {
    "power_limit": "Controls engineer: look for a power limit that was left on, or for derating for heat.",
    "time_of_day": "Controls engineer: check the schedule of the noise, shadow or bat mode.",
    "rotor_speed": "Controls engineer: check the operating mode, and any limit on rotor speed or torque.",
    "pitch": "Pitch technician: check the blades' zero positions and the pitch settings.",
    "yaw": "Yaw technician: check the wind vane's alignment and the yaw drives.",
    "sector": "Performance engineer: look for a new wake or obstacle in that sector, or for sector management.",
    "aerodynamic": "Blade crew: look for erosion, dirt and damage, and measure the pitch and yaw alignment.",
    "electrical": "Electrical technician: check the power meter, the converter and the generator.",
}
_BY_KIND = {
    "stopped": "Site manager: go through the repeated stops with the service provider.",
    "curtailed": "Site manager: check that each curtailment was ordered, and claim any compensation.",
    "icing": "Site manager: check the ice detection and any blade heating, and restart once it has thawed.",
    "silent": "SCADA technician: restore the turbine's data link, and check that the turbine runs.",
    "below_peers": "Performance engineer: compare its pitch, yaw and anemometer settings with the better turbines'.",
    "reshaped": "Performance engineer: look for a change of software, noise mode or pitch settings.",
}
_SITE_WIDE = {
    "silent": "SCADA technician: the whole site's data have stopped. Restore its link or its export.",
    "sensor": "SCADA technician: the readings failed together. Check the logger, the export and any heating.",
    "loss": "Performance engineer: the whole site fell together. Look for new software, dirt or unusual weather "
    "before any visit.",
    "anemometer": "Performance engineer: all wind readings moved on one day. Ask the service provider about new "
    "software or anemometer settings.",
}
_LOSSES = {  # by the attribution or, where that is the turbine, by how the loss began
    "mixed": "Service crew: the power fell against the neighbours', and the wind reading moved too. Check yaw and "
    "pitch alignment, the anemometer, and for a new obstacle upwind.",
    "unverified": "Sensor technician first: an anemometer that reads high, or upgraded neighbours, would look the "
    "same. Rule that out before anyone inspects the blades.",
    "drift": "Blade crew: the loss grew slowly. Inspect the blades for erosion and dirt.",
    "step": "Blade crew: the loss came suddenly. Read the service log for that date, then check pitch, yaw and blade "
    "damage.",
    None: "Blade crew: inspect the blades for erosion and dirt, and check pitch and yaw alignment.",
}


def advise(finding: Finding) -> str:
    """No climb is advised unless the neighbours confirm a loss."""
    kind, cause = finding.kind, finding.attribution or "unverified"
    if advice := finding.advice or (finding.site_wide and _SITE_WIDE.get(kind)) or _BY_KIND.get(kind):
        return advice
    # An anemometer that reads high looks aerodynamic, and like no other cause.
    if finding.diagnosis and (cause != "unverified" or finding.diagnosis != "aerodynamic"):
        return BY_DIAGNOSIS[finding.diagnosis]
    if kind == "anemometer":
        seems = f"the anemometer seems to read {'high' if finding.size < 0 else 'low'}"
        return f"Sensor technician: {seems}. Check its mounting, calibration and service history."
    if kind == "gain" and cause != "unverified":
        return "Find in the service log what was done, since it may help other turbines."
    if kind == "gain":
        return "Before counting on the gain, check that the anemometer does not read low."
    return _LOSSES[finding.onset_kind if cause == "turbine" else cause]
