"""From a scenario's options to the engine's parts: its frame, fading, impairments and modem.

A new kind of any of these is chosen here.
"""

from dataclasses import replace
from typing import Any

from cfsim.detection.ldpc.adaptation import ProbeModem
from cfsim.detection.ldpc.modem import LdpcModem
from cfsim.detection.ldpc.settings import fixed_mcs
from cfsim.detection.modems.gaussian import GaussianModem
from cfsim.detection.modems.modem import Modem
from cfsim.detection.modems.qam import QamModem
from cfsim.detection.precoding.power import PowerRule
from cfsim.detection.toolkit import Toolkit
from cfsim.errors import InputError, unknown
from cfsim.network.frames.frame import Frame
from cfsim.network.frames.nr import NrFrame
from cfsim.network.frames.tdd import TddFrame
from cfsim.network.simulate import Progress, Simulation, TrainingBlocks, uplink_blocks
from cfsim.protocols.receivers import SCHEMES, Receiver, receiver_name, scheme_of
from cfsim.radio.config import RadioConfig, SinrTerms
from cfsim.radio.drop import Drop
from cfsim.radio.fading.delay_spread import DelaySpreadFading
from cfsim.radio.fading.given import GivenFading
from cfsim.radio.fading.independent import IndependentFading
from cfsim.radio.fading.model import FadingModel
from cfsim.radio.impairments.ageing import Ageing
from cfsim.radio.impairments.hardware import ImperfectRadios
from cfsim.radio.impairments.impairment import Impairment
from cfsim.radio.modulation import BITS
from cfsim.radio.nr import slot_s, symbols_down
from cfsim.scenario.scenario import Scenario
from cfsim.seeds import Seeds


def frame_of(scenario: Scenario) -> Frame:
    tau_c, tau_p, nr = scenario.tau_c, scenario.tau_p, scenario.frame
    if nr is None:
        return Frame(tau_c, tau_p, slot_s=tau_c / scenario.bandwidth_hz)
    if nr.tdd is None:
        return NrFrame(tau_c, tau_p, slot_s(nr.scs_hz), width=nr.prbs)
    return TddFrame(
        tau_c,
        tau_p,
        slot_s(nr.scs_hz),
        width=nr.prbs,
        pattern=nr.tdd,
        downlink_symbols=symbols_down(nr),
    )


def fading_of(scenario: Scenario, drop: Drop) -> FadingModel:
    if drop.channels is not None:
        return GivenFading(drop.channels)
    if scenario.frame is None or scenario.delay_spread_s is None:
        return IndependentFading(drop)
    return DelaySpreadFading(drop, scenario.frame, scenario.delay_spread_s)


def modem_of(scenario: Scenario, ues: int) -> Modem:
    """Return a scenario's modem. With link adaptation it is that of the probe, which runs first."""
    if scenario.coding is not None:
        mcs = fixed_mcs(scenario.coding, ues)
        return ProbeModem(scenario.coding) if mcs is None else LdpcModem(mcs)
    bits = BITS[scenario.modulation]
    return QamModem(bits) if bits else GaussianModem()


def ageing_of(scenario: Scenario, drop: Drop, downlink: bool) -> Ageing | None:
    """Return the ageing of the channels in one direction, or None if they do not age.

    The uplink without `Nr` has its pilots and data in one channel, and given channels cannot age.
    """
    can_age = (downlink or scenario.frame is not None) and drop.channels is None
    return (
        Ageing(scenario.speed_m_s, scenario.carrier_hz) if can_age and scenario.speed_m_s else None
    )


def impairments_of(scenario: Scenario, drop: Drop, downlink: bool) -> list[Impairment]:
    """Return the impairments of one direction, in the order in which they act on the samples.

    Ageing must come first, since it expects the channel as a single term. An impairment that adds
    noise must come last, since `ImperfectRadios` scales the noise that it is given.
    """
    impairments: list[Impairment] = []
    if ageing := ageing_of(scenario, drop, downlink):
        impairments.append(ageing)
    hardware = scenario.hardware
    if hardware.ue_evm or hardware.ap_evm or (downlink and hardware.phase_deg):
        impairments.append(ImperfectRadios(hardware))
    return impairments


def allowing_for_impairments(scenario: Scenario, radio: RadioConfig) -> RadioConfig:
    """Return a radio configuration whose receivers know the strength of ageing and distortion.

    The pilots and powers have been chosen by now, as if the radios were ideal and the UEs still.
    """
    ageing = ageing_of(scenario, radio.drop, downlink=False)
    rho = 1.0 if ageing is None else float(ageing.rho(frame_of(scenario).uplink_age_s).mean())
    hardware = scenario.hardware
    return replace(radio, ue_evm=hardware.ue_evm, ap_evm=hardware.ap_evm, ageing_rho=rho)


def simulation_of(
    scenario: Scenario,
    radio: RadioConfig,
    seeds: Seeds,
    *,
    downlink: bool = False,
    progress: Progress = lambda *_: None,
) -> Simulation:
    """Return the simulation of one drop in one direction."""
    frame, fading = frame_of(scenario), fading_of(scenario, radio.drop)
    is_independent = fading.correlated_blocks == 1
    training_blocks = TrainingBlocks(
        blocks=scenario.training_blocks,
        seeds=seeds.under("training"),
        fading=fading if is_independent else IndependentFading(radio.drop),
        first=uplink_blocks(frame, scenario.blocks),
    )
    return Simulation(
        toolkit=Toolkit(radio, scenario.estimator, scenario.sic_order),
        seeds=seeds,
        blocks=scenario.blocks,
        training_blocks=training_blocks,
        frame=frame,
        downlink=downlink,
        modem=modem_of(scenario, radio.drop.ues),
        fading=fading,
        impairments=impairments_of(scenario, radio.drop, downlink),
        power_rule=PowerRule(scenario.ap_power_mw, scenario.downlink_power),
        progress=progress,
    )


def moments_of(scenario: Scenario, seeds: Seeds, radio: RadioConfig, receiver: Any) -> SinrTerms:
    """Train a receiver, given as a `Receiver` or by its name, and return the terms of its SINRs.

    This is what a power control plug-in gets from `uplink.moments(receiver)`.
    """
    if not isinstance(receiver, Receiver):
        by_name = {name: name for name in SCHEMES}
        by_name |= {receiver_name(listed): listed for listed in scenario.receivers}
        if not isinstance(receiver, str) or receiver not in by_name:
            raise unknown("receiver in moments", receiver, by_name)
        receiver = by_name[receiver]
    scheme, name = scheme_of(receiver), receiver_name(receiver)
    scheme.check_estimator(name, scenario.estimator)
    terms = simulation_of(scenario, allowing_for_impairments(scenario, radio), seeds).moments(
        scheme
    )
    if terms is None:
        raise InputError(f"{name} has no moments: it is no linear uplink receiver of Levels 2 to 4")
    return terms
