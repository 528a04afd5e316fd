name: p300
build:
  cmake: zephyr
  kconfig: zephyr/Kconfig
