/* The commands of the serial protocol that every board has. */
#include "p300_commands.h"
#include "p300_selftest.h"

enum { P300_NAME_BYTES = 40 };

static int p300_on_identify(p300_bridge *bridge, p300_payload *in)
{
    (void)in;
    const p300_board *board = bridge->store.board;
    p300_reply(bridge, 4, P300_FINGERPRINT);
    p300_reply(bridge, 4, P300_WEIGHTS_BYTES);
    p300_reply(bridge, 4, P300_CHANNELS);
    p300_reply(bridge, 4, P300_SAMPLES);
    p300_reply(bridge, 4, P300_PAYLOAD_BYTES);
    p300_reply(bridge, 4, P300_MARKERS);
    p300_reply(bridge, 4, board->tick_hz);
    p300_reply(bridge, 1, (uint32_t)board->counter);
    p300_reply(bridge, 1, bridge->store.slot >= 0);
    p300_reply_text(bridge, board->name, P300_NAME_BYTES);
    return P300_OK;
}

/* It borrows the stream's filter, so the stream ends. */
static uint32_t p300_test(p300_bridge *bridge, const p300_weights *weights)
{
    bridge->streaming = 0;
    bridge->loaded = 0;
    return p300_self_test(weights, &bridge->stream.filter, &bridge->arena);
}

static int p300_on_self_test(p300_bridge *bridge, p300_payload *in)
{
    (void)in;
    p300_reply(bridge, 4, p300_test(bridge, bridge->store.weights));
    return P300_OK;
}

static int p300_on_ticks(p300_bridge *bridge, p300_payload *in)
{
    (void)in;
    p300_reply(bridge, 4, bridge->store.board->ticks());
    return P300_OK;
}

static int p300_on_load_epoch(p300_bridge *bridge, p300_payload *in)
{
    const uint32_t offset = p300_next(in, 4);
    if (offset && offset != bridge->loaded) return P300_OUT_OF_STEP;
    if (in->left > P300_INPUT_BYTES - offset) return P300_BAD_REQUEST;
    volatile int8_t *input = p300_input(&bridge->arena);
    for (bridge->loaded = offset; in->left;) input[bridge->loaded++] = (int8_t)p300_next(in, 1);
    return P300_OK;
}

static int p300_on_run_epoch(p300_bridge *bridge, p300_payload *in)
{
    (void)in;
    const p300_board *board = bridge->store.board;
    if (bridge->loaded != P300_INPUT_BYTES) return P300_OUT_OF_STEP;
    bridge->loaded = 0;
    const uint32_t start = board->ticks();
    const int8_t logit = p300_run(bridge->store.weights, &bridge->arena);
    const uint32_t ticks = board->ticks() - start;
    p300_reply(bridge, 1, (uint8_t)logit);
    p300_reply(bridge, 4, ticks);
    return P300_OK;
}

static int p300_on_start(p300_bridge *bridge, p300_payload *in)
{
    (void)in;
    p300_stream_init(&bridge->stream, bridge->store.weights);
    bridge->streaming = 1;
    bridge->spelling = bridge->explaining = 0;
    bridge->codes_held = bridge->priors_held = 0;
    return P300_OK;
}

static void p300_reply_until(p300_bridge *bridge, const uint8_t *end)
{
    bridge->reply_length = (uint32_t)(end - bridge->reply);
}

static void p300_report_decision(p300_bridge *bridge, const p300_decision *decision)
{
    uint8_t *at = bridge->reply + bridge->reply_length;
    p300_reply_until(bridge, p300_put_decision(at, decision, bridge->explaining));
}

static void p300_reply_health(p300_bridge *bridge)
{
    uint8_t *at = bridge->reply + bridge->reply_length;
    p300_reply_until(bridge, p300_put_health(at, &bridge->health));
}

static int p300_report_flashes(p300_bridge *bridge,
                               int (*take)(p300_stream *, p300_arena *, p300_flash *))
{
    p300_flash flash;
    p300_decision decision;
    while (take(&bridge->stream, &bridge->arena, &flash)) {
        bridge->loaded = 0;
        p300_reply_until(bridge, p300_put_flash(bridge->reply + bridge->reply_length, &flash));
        if (bridge->spelling && p300_speller_add(&bridge->speller, &flash, &decision)) {
            p300_report_decision(bridge, &decision);
        }
    }
    return P300_OK;
}

static int p300_on_push(p300_bridge *bridge, p300_payload *in)
{
    const uint32_t first = p300_next(in, 4), rows = p300_next(in, 1), gap = p300_next(in, 1);
    if (in->left != rows * 4 * P300_CHANNELS) return P300_BAD_REQUEST;
    if (first != p300_stream_now(&bridge->stream)) return P300_OUT_OF_STEP;
    if (gap) p300_stream_gap(&bridge->stream);
    while (in->left) {
        int32_t counts[P300_CHANNELS];
        for (int c = 0; c < P300_CHANNELS; c++) counts[c] = (int32_t)p300_next(in, 4);
        p300_stream_push(&bridge->stream, counts);
        p300_report_flashes(bridge, p300_stream_poll);
    }
    if (bridge->explaining && p300_follow_health(&bridge->health, &bridge->stream)) {
        p300_reply_health(bridge);
    }
    return P300_OK;
}

static int p300_on_mark(p300_bridge *bridge, p300_payload *in)
{
    const uint32_t onset = p300_next(in, 4), code = p300_next(in, 2);
    if (!p300_stream_mark(&bridge->stream, onset, (uint16_t)code)) return P300_NO_ROOM;
    return p300_report_flashes(bridge, p300_stream_poll);
}

static int p300_on_flush(p300_bridge *bridge, p300_payload *in)
{
    (void)in;
    return p300_report_flashes(bridge, p300_stream_flush);
}

static int p300_on_load_codes(p300_bridge *bridge, p300_payload *in)
{
    const uint32_t index = p300_next(in, 4);
    if (in->left % 2) return P300_BAD_REQUEST;
    if (index > bridge->codes_held) return P300_OUT_OF_STEP;
    if (index + in->left / 2 > P300_BRIDGE_CODES) return P300_NO_ROOM;
    bridge->spelling = 0;
    for (bridge->codes_held = index; in->left;) {
        bridge->codes[bridge->codes_held++] = (uint16_t)p300_next(in, 2);
    }
    return P300_OK;
}

/* A running speller takes the new prior at once. */
static int p300_on_load_prior(p300_bridge *bridge, p300_payload *in)
{
    const uint32_t index = p300_next(in, 4);
    if (in->left % 4) return P300_BAD_REQUEST;
    if (index > bridge->priors_held) return P300_OUT_OF_STEP;
    if (index + in->left / 4 > P300_BRIDGE_SYMBOLS + 1) return P300_NO_ROOM;
    for (bridge->priors_held = index; in->left;) {
        bridge->prior[bridge->priors_held++] = (int32_t)p300_next(in, 4);
    }
    return P300_OK;
}

static int p300_on_spell(p300_bridge *bridge, p300_payload *in)
{
    p300_speller_rules *rules = &bridge->rules;
    bridge->spelling = 0;
    rules->codes = bridge->codes;
    rules->prior = bridge->prior;
    rules->symbols = (uint16_t)p300_next(in, 2);
    rules->codes_per_symbol = (uint16_t)p300_next(in, 2);
    rules->repetitions = (uint16_t)p300_next(in, 2);
    rules->confidence_ppm = p300_next(in, 4);
    rules->pause_samples = p300_next(in, 4);
    rules->accept = (uint8_t)p300_next(in, 1);
    if ((uint32_t)rules->symbols * rules->codes_per_symbol != bridge->codes_held ||
        rules->symbols + 1u != bridge->priors_held) {
        return P300_OUT_OF_STEP;
    }
    bridge->spelling = (uint8_t)p300_speller_init(&bridge->speller, rules, bridge->sums);
    return bridge->spelling ? P300_OK : (int)P300_BAD_REQUEST;
}

static int p300_on_finish(p300_bridge *bridge, p300_payload *in)
{
    (void)in;
    p300_decision decision;
    if (!bridge->spelling) return P300_OUT_OF_STEP;
    if (p300_speller_finish(&bridge->speller, &decision)) p300_report_decision(bridge, &decision);
    return P300_OK;
}

static int p300_on_upload(p300_bridge *bridge, p300_payload *in)
{
    const uint32_t offset = p300_next(in, 4);
    if (offset == 0) {
        bridge->uploading = (uint8_t)p300_store_begin(&bridge->store);
        if (!bridge->uploading) return P300_NO_STORAGE;
    }
    if (!bridge->uploading || offset != bridge->store.received) return P300_OUT_OF_STEP;
    bridge->uploading = (uint8_t)p300_store_append(&bridge->store, in->at, in->left);
    return bridge->uploading ? P300_OK : P300_BAD_LENGTH;
}

static int p300_on_commit(p300_bridge *bridge, p300_payload *in)
{
    const p300_weights *candidate;
    if (!bridge->uploading) return P300_OUT_OF_STEP;
    bridge->uploading = 0;
    const p300_status status = p300_store_end(&bridge->store, &candidate);
    if (status != P300_OK) return (int)status;
    if (candidate->crc != p300_next(in, 4)) return P300_OUT_OF_STEP; /* of an earlier upload */
    if (p300_test(bridge, candidate) != p300_next(in, 4)) return P300_SELF_TEST_FAILED;
    if (!p300_store_commit(&bridge->store)) return P300_STORAGE_FAILED;
    p300_store_release(&bridge->store); /* the self-test has ended the stream */
    return P300_OK;
}

/* Only a host that asks gets the events that earlier hosts do not know. */
static int p300_on_explain(p300_bridge *bridge, p300_payload *in)
{
    (void)in;
    bridge->explaining = 1;
    p300_follow_health(&bridge->health, &bridge->stream);
    p300_reply_health(bridge);
    return P300_OK;
}

static const struct p300_command p300_commands[] = {
@COMMANDS@
};

static int p300_carry_out(p300_bridge *bridge, unsigned number, p300_payload *in)
{
    const struct p300_command *command;
    if (number < sizeof p300_commands / sizeof *p300_commands) {
        command = &p300_commands[number];
    } else if (bridge->headset_commands && number - P300_FIRST_OF_HEADSET < P300_HEADSET_COMMANDS) {
        command = &bridge->headset_commands[number - P300_FIRST_OF_HEADSET];
    } else {
        return P300_UNKNOWN_COMMAND;
    }
    const size_t fields = command->field_bytes;
    if (in->left < fields || (in->left > fields && !command->takes_data)) return P300_BAD_REQUEST;
    if (command->needs_stream && !bridge->streaming) return P300_OUT_OF_STEP;
    return command->carry_out(bridge, in);
}

static void p300_answer(p300_bridge *bridge, size_t length)
{
    const uint8_t *request = bridge->request;
    const uint32_t sequence = p300_get(request + 2, 4), crc = p300_get(request + length, 4);
    /* A request that comes again lost its reply: it gets the same one, and is not carried out. */
    if (!bridge->reply_length || sequence != bridge->answered_sequence ||
        crc != bridge->answered_crc) {
        p300_payload in = {request + P300_REQUEST_HEADER, length - P300_REQUEST_HEADER};
        int status = P300_OTHER_PROTOCOL;
        bridge->reply_length = P300_REPLY_HEADER;
        if (request[0] == P300_PROTOCOL_VERSION) status = p300_carry_out(bridge, request[1], &in);
        p300_put_header(bridge->reply, request[1], sequence, status, bridge->store.weights);
        bridge->answered_sequence = sequence;
        bridge->answered_crc = crc;
    }
    p300_frame_write(bridge->store.board, bridge->reply, bridge->reply_length);
}

void p300_bridge_init(p300_bridge *bridge, const p300_board *board)
{
    volatile uint8_t *bytes = (volatile uint8_t *)bridge; /* so that the compiler calls no memset */
    for (size_t i = 0; i < sizeof *bridge; i++) bytes[i] = 0;
    p300_store_open(&bridge->store, board);
}

void p300_bridge_receive(p300_bridge *bridge, const uint8_t *bytes, size_t count)
{
    while (count--) {
        const size_t length =
            p300_frame_read(&bridge->reader, bridge->request, sizeof bridge->request, *bytes++);
        /* A line that echoes must not make the firmware answer itself. */
        if (length >= P300_REQUEST_HEADER && !(bridge->request[1] & P300_IS_REPLY)) {
            p300_answer(bridge, length);
        }
    }
}
