"""How what has come down to the APs goes on the air, and reaches the UEs.

transmission.py   which APs are ready for each tile. Start here
block.py          on the paper's clock: a block is sent once the last AP is ready
slot.py           under TDD: a slot is sent at its own time, with pilots
"""
