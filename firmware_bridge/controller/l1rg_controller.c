/* Written by `l1rg codegen`. Do not edit. */
#include "l1rg_controller.h"

#include "l1rg_design.inc"

#include "l1rg_bits.inc"

#include "l1rg_law.inc"

#include "l1rg_governor.inc"

void l1rg_controller_init(l1rg_controller *c) {
    /* Volatile, or the compiler would make this a call to memset. */
    volatile unsigned char *bytes = (volatile unsigned char *)c;
    for (size_t i = 0; i < sizeof *c; i++) {
        bytes[i] = 0;
    }
    law_init(&c->law);
}

unsigned l1rg_controller_step(l1rg_controller *c, const float y[], const float r[], float u[]) {
    if (law_steer(&c->law, y, r)) {
        law_command(&c->law, u);
    } else {
        idle(u);
    }
    law_applied(&c->law, u);
    return c->law.status;
}

void l1rg_controller_governed(const l1rg_controller *c, float v[]) {
    for (size_t j = 0; j < P; j++) {
        v[j] = (float)(c->law.v[j] + design_origin_r[j]);
    }
}
