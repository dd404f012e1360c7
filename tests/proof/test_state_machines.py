"""Invariants that hold in some states of a state machine only."""

import pytest

from tests.proof.sources import open_kinds, verified

RECEIVER = """
#include <string.h>
enum { SYNC1, SYNC2, ID, LENGTH, PAYLOAD, HIGH, LOW };
static uint8_t last[24];
static uint16_t crc16(uint16_t c, uint8_t d) {
    c ^= (uint16_t)d << 8;
    for (int i = 0; i < 8; i++) c = c & 0x8000 ? (uint16_t)(c << 1) ^ 0x1021 : (uint16_t)(c << 1);
    return c;
}
void receive(uint8_t b) {
    static int state;
    static uint8_t buffer[24], id;
    static uint16_t n, i, crc;
    switch (state) {
    case SYNC1: state = b == 0xb5 ? SYNC2 : SYNC1; break;
    case SYNC2: state = b == 0x62 ? ID : SYNC1; crc = 0xffff; break;
    case ID: id = b; crc = crc16(crc, b); state = LENGTH; break;
    case LENGTH:
        n = b; i = 0; crc = crc16(crc, b);
        state = n > 24 ? SYNC1 : n ? PAYLOAD : EMPTY;
        break;
    case PAYLOAD: buffer[i++] = b; crc = crc16(crc, b); if (i == n) state = HIGH; break;
    case HIGH: state = b == crc >> 8 ? LOW : SYNC1; break;
    case LOW: if (b == (crc & 255) && id == 1) memcpy(last, buffer, n); state = SYNC1; break;
    }
}
"""


@pytest.mark.parametrize(("empty", "kinds"), [("HIGH", set()), ("PAYLOAD", {"index"})])
def test_a_receiver_with_a_checksum(empty, kinds):
    assert open_kinds(verified(RECEIVER.replace("EMPTY", empty))) == kinds


DRIVE = """
typedef enum { OFF, PRECHARGE, RAMP, RUN, BRAKE, FAULT } mode;
static struct { mode m; int32_t t, speed, steps; } d;
static void enter(mode m) { d.m = m; d.t = 0; }
static int32_t step(int command, int16_t current) {
    if (current > 3000 && d.m != FAULT) enter(FAULT);
    switch (d.m) {
    case OFF: if (command > 0) { d.steps = LEAST + (command & 63); enter(PRECHARGE); } return 0;
    case PRECHARGE: if (++d.t == 50) enter(RAMP); return 0;
    case RAMP: d.speed = 1000 * ++d.t / d.steps; if (d.t == d.steps) enter(RUN); return d.speed;
    case RUN: if (command == 0) enter(BRAKE); return 60000 / d.speed;
    case BRAKE: d.speed -= 10; if (d.speed <= 0) enter(OFF); return d.speed;
    default: if (++d.t > 1000) enter(OFF); return 0;
    }
}
int main(void) { for (;;) step(any(), (int16_t)any()); }
"""


@pytest.mark.parametrize(("least", "proved"), [("10", True), ("0", False)])
def test_a_timer_that_several_states_share(least, proved):
    kinds = open_kinds(verified(DRIVE.replace("LEAST", least)))
    assert not kinds if proved else "division" in kinds
