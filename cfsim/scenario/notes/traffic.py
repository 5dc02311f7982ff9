"""The former home of `Traffic`. Delete this file once running/jobs/pcap.py imports the new one."""

from cfsim.scenario.traffic import Traffic

__all__ = ["Traffic"]
