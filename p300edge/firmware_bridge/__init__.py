"""Reference firmware, the Cortex-M simulator and the serial link."""
