// On Adafruit's nRF52 core, Serial is defined by this library, which is linked only if included.
Port Serial;
