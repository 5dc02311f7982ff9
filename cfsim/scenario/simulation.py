"""What the engine needs of a scenario: its frame, its impairments, and its `Simulation`."""

from dataclasses import replace
from typing import Any

from cfsim.detection.precoding.power import PowerRule
from cfsim.detection.toolkit import Toolkit
from cfsim.errors import InputError, unknown
from cfsim.network.frames.frame import Frame
from cfsim.network.frames.nr import NrFrame
from cfsim.network.frames.tdd import TddFrame
from cfsim.network.simulate import Progress, Simulation
from cfsim.protocols.receivers import SCHEMES, Receiver, receiver_name, scheme_of
from cfsim.radio.config import RadioConfig, SinrTerms
from cfsim.radio.drop import Drop
from cfsim.radio.impairments.ageing import Ageing
from cfsim.radio.impairments.hardware import Radios
from cfsim.radio.impairments.impairment import Impairment
from cfsim.radio.nr import slot_s, symbols_down
from cfsim.scenario.scenario import Scenario
from cfsim.seeds import Seeds


def frame_of(scenario: Scenario) -> Frame:
    tau_c, tau_p, nr = scenario.tau_c, scenario.tau_p, scenario.frame
    if nr is None:
        return Frame(tau_c, tau_p, slot_s=tau_c / scenario.bandwidth_hz)
    if nr.tdd is None:
        return NrFrame(tau_c, tau_p, slot_s(nr.scs_hz), width=nr.prbs)
    return TddFrame(tau_c, tau_p, slot_s(nr.scs_hz), nr.prbs, pattern=nr.tdd, down=symbols_down(nr))


def ageing_of(scenario: Scenario, drop: Drop, downlink: bool) -> Ageing | None:
    """The paper's uplink has its pilots and its data in one channel. Given channels cannot age."""
    ages = scenario.speed_m_s and (downlink or scenario.frame) and drop.channels is None
    return Ageing(scenario.speed_m_s, scenario.carrier_hz) if ages else None


def impairments_of(scenario: Scenario, drop: Drop, downlink: bool) -> list[Impairment]:
    """Those that act in one direction, in the order in which they do."""
    hardware, ageing = scenario.hardware, ageing_of(scenario, drop, downlink)
    imperfect = hardware.ue_evm or hardware.ap_evm or (downlink and hardware.phase_deg)
    return [*([ageing] if ageing else []), *([Radios(hardware)] if imperfect else [])]


def allowing_for_impairments(scenario: Scenario, radio: RadioConfig) -> RadioConfig:
    """Pilots and powers have been chosen by now, as for ideal radios and UEs that stand still."""
    ageing = ageing_of(scenario, radio.drop, downlink=False)
    ageing_rho = (
        1.0 if ageing is None else float(ageing.rho(frame_of(scenario).uplink_age_s).mean())
    )
    return replace(
        radio,
        ue_evm=scenario.hardware.ue_evm,
        ap_evm=scenario.hardware.ap_evm,
        ageing_rho=ageing_rho,
    )


def simulation_of(
    scenario: Scenario, radio: RadioConfig, seeds: Seeds, progress: Progress = lambda *_: None
) -> Simulation:
    """Of the uplink, with no impairments yet."""
    return Simulation(
        Toolkit(radio, scenario.estimator, scenario.sic_order),
        seeds,
        scenario.blocks,
        scenario.training_blocks,
        frame_of(scenario),
        PowerRule(scenario.ap_power_mw, scenario.downlink_power),
        (),
        progress,
    )


def moments_of(scenario: Scenario, seeds: Seeds, radio: RadioConfig, receiver: Any) -> SinrTerms:
    """`RadioConfig.moments`, for a receiver or the name of one."""
    known = {**dict.fromkeys(SCHEMES), **{receiver_name(one): one for one in scenario.receivers}}
    if not isinstance(receiver, Receiver):
        if not isinstance(receiver, str) or receiver not in known:
            raise unknown("receiver in moments", receiver, known)
        receiver = known[receiver] or receiver
    scheme, name = scheme_of(receiver), receiver_name(receiver)
    scheme.check_estimator(name, scenario.estimator)
    simulation = simulation_of(scenario, allowing_for_impairments(scenario, radio), seeds)
    impairments = impairments_of(scenario, radio.drop, downlink=False)
    if (terms := replace(simulation, impairments=impairments).moments(scheme)) is None:
        raise InputError(f"{name} has no moments: it is no linear uplink receiver of Levels 2 to 4")
    return terms
