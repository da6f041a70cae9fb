/* The memory of a board that stands in. It is private: include l1rg_board.h. */

/* The longest payloads that it receives and sends. */
#define L1RG_ORDER_SIZE (11 + 4 * (L1RG_INPUTS + L1RG_OUTPUTS))
#define L1RG_ARM_SIZE L1RG_ORDER_SIZE /* its name in protocol 1, for firmware that sizes by it */
#define L1RG_SENSOR_SIZE (25 + 4 * (L1RG_STATES + L1RG_INPUTS + L1RG_ORDER + L1RG_OUTPUTS))

/* L1RG_STATES counts the sensors, and L1RG_ORDER the states of the model. */
typedef struct {
    bool observed;    /* a good sample has come, and with it a nominal system */
    bool predictable; /* the estimate rests on the last sample */
    bool frozen;      /* `sensor` still repeats the value at which it was found frozen */
    bool suspicious;  /* one may be frozen, but the evidence is not yet enough */
    bool watched[L1RG_STATES];
    uint8_t observer; /* the one in use: 0, or 1 + the sensor that it does without */
    uint8_t sensor;   /* the one that was lost last */
    uint8_t alarm;
    uint8_t wary;
    uint16_t status;
    uint16_t now; /* in the ring `nominal` */
    uint32_t unsettled;
    float y[L1RG_STATES];
    float xtilde[L1RG_STATES];
    float xe[L1RG_ORDER];
    float xe_rest[L1RG_ORDER]; /* what it has rounded away */
    float step[L1RG_ORDER]; /* xhat - xe */
    float sigma[L1RG_LOADS];
    float g[L1RG_LOADS];
    float g_rest[L1RG_LOADS];
    float v[L1RG_OUTPUTS];
    /* The one felt during the tick before the sample, and those since. */
    float inputs[(L1RG_LAG + 1) * L1RG_INPUTS];
    /* xn, from the sample's time until the plant feels the next input. */
    float nominal[L1RG_LAG + 1][L1RG_ORDER];
    float nominal_rest[L1RG_ORDER]; /* what the newest of them has rounded away */
    float excess[L1RG_STATES][2];
    float frozen_excess[L1RG_STATES][2];
} l1rg_law;

typedef struct {
    float u[L1RG_INPUTS];
    float v[L1RG_OUTPUTS];
    uint32_t builds_on;
    bool changes;
    bool queued;
} l1rg_command;

typedef struct {
    uint8_t session; /* 0 until armed */
    uint8_t samples; /* taken since then, up to the delay */
    uint8_t head;    /* the slot for `tick` in the rings */
    uint8_t flags;
    uint8_t alarm;
    uint8_t sensor;
    bool steered; /* a change of this session has been taken */
    uint16_t seen;
    uint16_t passed;
    uint32_t tick;   /* the next to be flown */
    uint32_t change; /* the stamp of the change of v in force */
    uint32_t missed;
    uint32_t stood_in;
    uint32_t alone;
    float u[L1RG_INPUTS];
    float waiting[L1RG_MAX_DELAY][L1RG_STATES]; /* samples that the law has yet to take */
    l1rg_command queue[L1RG_MAX_DELAY];
    l1rg_law law;
    l1rg_reader reader;
    uint8_t payload[L1RG_ORDER_SIZE + L1RG_CRC_SIZE];
    uint8_t frame[L1RG_FRAME_SIZE(L1RG_SENSOR_SIZE)];
} l1rg_board;
