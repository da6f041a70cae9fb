# make                      the bench firmware, for `l1rg hil --board`
# make PLANT=my_plant.c     your own sensors and actuators behind plant.h
# make BOARD=plain_8mhz     another board; each is a few lines in boards/
# make CRYSTAL_HZ=16000000  the same board with another crystal
PLANT = plant_bench.c
BOARD = feather_f405
CRYSTAL_HZ = BOARD_CRYSTAL_HZ
CROSS = arm-none-eabi-

SOURCES = startup.c clock.c watchdog.c uart.c memory.c main.c ../l1rg_frame.c ../l1rg_board.c $(PLANT)
CPU = -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard
WARNINGS = -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wdouble-promotion
FLAGS = $(CPU) $(WARNINGS) -std=c99 -Os -g -ffreestanding -ffunction-sections -fdata-sections
LINK = -nostdlib -Wl,--gc-sections -T stm32f405.ld
LIBRARIES = -lgcc

# It takes a second, so it is always built afresh: a stale image could have the wrong plant.
.PHONY: firmware clean

firmware:
	$(CROSS)gcc $(FLAGS) $(EXTRA_FLAGS) -include boards/$(BOARD).h -DCRYSTAL_HZ=$(CRYSTAL_HZ) \
		-I. -I.. $(SOURCES) $(LINK) $(LIBRARIES) -o firmware.elf
	$(CROSS)objcopy -O binary firmware.elf firmware.bin

clean:
	rm -f firmware.elf firmware.bin
