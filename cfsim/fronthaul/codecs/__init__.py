"""The codecs, which quantise complex64 samples. Each row is a stream with a mean power of 1."""
