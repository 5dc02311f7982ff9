"""The downlink's last step: the APs transmit what has come down to them, and the UEs receive it.

transmission.py   the common part, which tracks the APs that are ready for each tile. Start here
block.py          without `Nr`: a block is sent once the last AP is ready
slot.py           under TDD: a slot is sent at its own time, and starts with precoded pilots
choice.py         the class for each name that a frame can give
"""
