/* The controller as an FMI 2.0 co-simulation unit. The standard fixes these types and names.
 *
 * What a step computes is read after it, which is one tick of the delay. The unit holds the rest.
 */
#include <stdlib.h>
#include <string.h>

#define L1RG_SEARCH_STEPS 64 /* as in Python: a simulation has the time */
#include "l1rg_controller.c"

#if defined(_WIN32)
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

enum { OK = 0, DISCARD = 2, ERROR = 3, CO_SIMULATION = 1 };
/* The value references of the real variables. The one integer is the status. */
enum { AT_Y = 0, AT_R = AT_Y + S, AT_U = AT_R + P, AT_V = AT_U + M, REALS = AT_V + P };
#define PERIOD (L1RG_PERIOD_NS * 1e-9)
#define SAME_INSTANT (1e-4 * PERIOD)

typedef struct {
    void (*log)(void *, const char *, int, const char *, const char *, ...);
    void (*unused[3])(void);
    void *environment;
} callbacks;

typedef struct {
    l1rg_controller controller;
    callbacks host;
    double reals[REALS];
    float waiting[L1RG_DELAY][M];
    size_t head;
    double phase; /* seconds since the tick began */
    unsigned status;
} unit;

#include "l1rg_unit.inc"

static int refuse(const unit *self, const char *why) {
    if (self->host.log != NULL) {
        self->host.log(self->host.environment, "l1rg_controller", ERROR, "logStatusError", "%s",
                       why);
    }
    return ERROR;
}

static void begin_tick(unit *self) {
    float given[AT_U], v[P];
    for (size_t i = 0; i < AT_U; i++) {
        given[i] = (float)self->reals[i];
    }
    self->status =
        l1rg_controller_step(&self->controller, given, given + AT_R, self->waiting[self->head]);
    l1rg_controller_governed(&self->controller, v);
    for (size_t j = 0; j < P; j++) {
        self->reals[AT_V + j] = (double)v[j];
    }
}

static void end_tick(unit *self) {
    self->head = (self->head + 1) % L1RG_DELAY;
    self->phase = 0;
    for (size_t j = 0; j < M; j++) {
        self->reals[AT_U + j] = (double)self->waiting[self->head][j];
    }
}

EXPORT int fmi2DoStep(unit *self, double time, double step, int no_going_back) {
    (void)time, (void)no_going_back;
    if (step == 0) {
        return OK;
    }
    if (!(step > 0 && self->phase + step < PERIOD + SAME_INSTANT)) {
        return refuse(
            self,
            "A step may not pass a tick. Use the default step size, or a whole fraction of it.");
    }
    if (self->phase == 0) {
        begin_tick(self);
    }
    self->phase += step;
    if (self->phase > PERIOD - SAME_INSTANT) {
        end_tick(self);
    }
    return OK;
}

EXPORT int fmi2Reset(unit *self) {
    l1rg_controller_init(&self->controller);
    memcpy(self->reals, design_initial, sizeof self->reals);
    for (size_t slot = 0; slot < L1RG_DELAY; slot++) {
        idle(self->waiting[slot]);
    }
    self->head = self->status = 0;
    self->phase = 0;
    return OK;
}

EXPORT unit *fmi2Instantiate(const char *name, int type, const char *guid, const char *resources,
                             const callbacks *host, int visible, int logging) {
    (void)name, (void)resources, (void)visible, (void)logging;
    const bool ours = type == CO_SIMULATION && guid != NULL && strcmp(guid, GUID) == 0;
    unit *self = ours ? (unit *)calloc(1, sizeof *self) : NULL;
    if (self != NULL) {
        if (host != NULL) {
            self->host = *host;
        }
        fmi2Reset(self);
    }
    return self;
}

EXPORT void fmi2FreeInstance(unit *self) {
    free(self);
}

EXPORT int fmi2GetReal(unit *self, const unsigned *which, size_t count, double *values) {
    for (size_t i = 0; i < count; i++) {
        if (which[i] >= REALS) {
            return refuse(self, "There is no such variable.");
        }
        values[i] = self->reals[which[i]];
    }
    return OK;
}

EXPORT int fmi2SetReal(unit *self, const unsigned *which, size_t count, const double *values) {
    for (size_t i = 0; i < count; i++) {
        if (which[i] >= AT_U) {
            return refuse(self, "Only sensors and references can be set.");
        }
        self->reals[which[i]] = values[i];
    }
    return OK;
}

EXPORT int fmi2GetInteger(unit *self, const unsigned *which, size_t count, int *values) {
    for (size_t i = 0; i < count; i++) {
        if (which[i] != REALS) {
            return refuse(self, "There is no such variable.");
        }
        values[i] = (int)self->status;
    }
    return OK;
}

EXPORT const char *fmi2GetTypesPlatform(void) {
    return "default";
}

EXPORT const char *fmi2GetVersion(void) {
    return "2.0";
}

/* The rest must exist, but has nothing to do. */
#if defined(__GNUC__)
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif

#define NO_SUCH_VARIABLES(name)                                                                    \
    EXPORT int name(unit *self, const unsigned *which, size_t count, void *values) {               \
        return count == 0 ? OK : refuse(self, "There is no such variable.");                       \
    }
#define RETURNS(result, name, ...)                                                                 \
    EXPORT int name(__VA_ARGS__) {                                                                 \
        return result;                                                                             \
    }

NO_SUCH_VARIABLES(fmi2SetInteger)
NO_SUCH_VARIABLES(fmi2GetBoolean)
NO_SUCH_VARIABLES(fmi2SetBoolean)
NO_SUCH_VARIABLES(fmi2GetString)
NO_SUCH_VARIABLES(fmi2SetString)
RETURNS(OK, fmi2SetDebugLogging, unit *self, int on, size_t count, const char *const *categories)
RETURNS(OK, fmi2SetupExperiment, unit *self, int has_tolerance, double tolerance, double begin,
        int has_end, double end)
RETURNS(OK, fmi2EnterInitializationMode, unit *self)
RETURNS(OK, fmi2ExitInitializationMode, unit *self)
RETURNS(OK, fmi2Terminate, unit *self)
RETURNS(ERROR, fmi2CancelStep, unit *self)
RETURNS(ERROR, fmi2GetFMUstate, unit *self, void **state)
RETURNS(ERROR, fmi2SetFMUstate, unit *self, void *state)
RETURNS(ERROR, fmi2FreeFMUstate, unit *self, void **state)
RETURNS(ERROR, fmi2SerializedFMUstateSize, unit *self, void *state, size_t *size)
RETURNS(ERROR, fmi2SerializeFMUstate, unit *self, void *state, char *bytes, size_t size)
RETURNS(ERROR, fmi2DeSerializeFMUstate, unit *self, const char *bytes, size_t size, void **state)
RETURNS(ERROR, fmi2GetDirectionalDerivative, unit *self, const unsigned *of, size_t count,
        const unsigned *by, size_t by_count, const double *seed, double *values)
RETURNS(ERROR, fmi2SetRealInputDerivatives, unit *self, const unsigned *which, size_t count,
        const int *orders, const double *values)
RETURNS(ERROR, fmi2GetRealOutputDerivatives, unit *self, const unsigned *which, size_t count,
        const int *orders, double *values)
RETURNS(DISCARD, fmi2GetStatus, unit *self, int kind, int *value)
RETURNS(DISCARD, fmi2GetRealStatus, unit *self, int kind, double *value)
RETURNS(DISCARD, fmi2GetIntegerStatus, unit *self, int kind, int *value)
RETURNS(DISCARD, fmi2GetBooleanStatus, unit *self, int kind, int *value)
RETURNS(DISCARD, fmi2GetStringStatus, unit *self, int kind, const char **value)
