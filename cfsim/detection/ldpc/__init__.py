"""The channel coding of 5G NR: transport blocks with LDPC codes, as one more modem.

Each UE sends one transport block in each slot. A run needs no encoder. Scrambling makes a
codeword's bits uniformly random, so random QAM symbols are as good as a scrambled codeword. The
receiver turns the sign of each log-likelihood ratio (LLR) by the bit that was sent, and decodes the
all-zero word. tests/ldpc/ has an encoder, and checks that real codewords decode in the same way.

settings.py          `Ldpc`, the user's options
mcs.py               the tables of modulation and coding schemes (MCS)
transport_block.py   the size of a transport block, and its split into code blocks
llrs.py              from symbol estimates to LLRs
decoder.py           from one code block's LLRs to whether it decodes
slots.py             collecting a slot's estimates, which arrive tile by tile
meter.py             goodput and block errors over a run
modem.py             the symbols of each UE's MCS
threshold.py         the information that a code block needs in order to decode
adaptation.py        choosing each UE's MCS from a short probe of its network

The tables in tables/ are those of 3GPP TS 38.212 (Tables 5.3.2-2 and 5.3.2-3) and TS 38.214
(Tables 5.1.3.1-1 to 5.1.3.1-3, and 5.1.3.2-1).
"""
