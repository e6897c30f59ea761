/* A flight computer for formation-gnc in plain C, written from docs/protocol.md.
 *
 * It holds each spacecraft at its starting offset from a chief in a near-circular orbit.
 * It takes unsigned packets on loopback, from spacecraft with ideal sensors.
 * Only `transmit` and `main` know that the line is a socket.
 *
 *   cc -std=c99 -O2 -o computer computer.c -lm && ./computer 5760
 */
#define _POSIX_C_SOURCE 200809L
#include <arpa/inet.h>
#include <math.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { HELLO = 1, CONFIGURE, STEP, OBSERVE, BYE, ERROR };
enum { VERSION = 1, SEGMENT = 4096, SEGMENTS = 64, OVERHEAD = 16, FLEET = 256, RTN = 0 };
static const uint8_t MARKER[4] = {0x1A, 0xCF, 0xFC, 0x1D};

/* ---- Big-endian fields ---- */

static uint64_t get(const uint8_t **at, int size) {
    uint64_t value = 0;
    while (size--) value = value << 8 | *(*at)++;
    return value;
}

static void put(uint8_t **at, uint64_t value, int size) {
    while (size--) *(*at)++ = (uint8_t)(value >> 8 * size);
}

static void get_doubles(const uint8_t **at, double *values, size_t count) {
    for (size_t k = 0; k < count; k++) {
        uint64_t bits = get(at, 8);
        memcpy(&values[k], &bits, 8);
    }
}

static void put_doubles(uint8_t **at, const double *values, size_t count) {
    for (size_t k = 0; k < count; k++) {
        uint64_t bits;
        memcpy(&bits, &values[k], 8);
        put(at, bits, 8);
    }
}

static void put_text(uint8_t **at, const char *text) {
    put(at, strlen(text), 4);
    while (*text) *(*at)++ = (uint8_t)*text++;
}

static uint16_t crc16(const uint8_t *data, size_t size) {
    uint16_t crc = 0xFFFF;
    while (size--) {
        crc ^= (uint16_t)(*data++ << 8);
        for (int bit = 0; bit < 8; bit++) crc = (uint16_t)(crc << 1 ^ (crc & 0x8000 ? 0x1021 : 0));
    }
    return crc;
}

static uint32_t crc32(const uint8_t *data, size_t size) {
    uint32_t crc = 0xFFFFFFFF;
    while (size--) {
        crc ^= *data++;
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320 : 0);
    }
    return ~crc;
}

/* ---- The control law ---- */

static size_t count;
static int64_t period_ns;
static double mu, gains[2], wanted[FLEET * 6], seen[FLEET * 6], effort[FLEET];

/* PD feedback, with the Clohessy-Wiltshire accelerations cancelled. */
static void control(const double *chief, double *delta_v) {
    double radius = sqrt(chief[0] * chief[0] + chief[1] * chief[1] + chief[2] * chief[2]);
    double n = sqrt(mu / (radius * radius * radius));
    for (size_t k = 0; k < count; k++) {
        const double *x = &seen[6 * k];
        double natural[3] = {3 * n * n * x[0] + 2 * n * x[4], -2 * n * x[3], -n * n * x[2]};
        double squares = 0;
        for (size_t i = 0; i < 3; i++) {
            double a = gains[0] * (wanted[6 * k + i] - x[i]) - gains[1] * x[3 + i] - natural[i];
            delta_v[3 * k + i] = a * (double)period_ns * 1e-9;
            squares += a * a;
        }
        effort[k] = sqrt(squares);
    }
}

/* ---- Messages. Each handler writes its reply, and returns NULL or why it cannot. ---- */

static void put_telemetry(uint8_t **out) {
    put(out, 0, 1);
    put_doubles(out, seen, 6 * count);
    put_doubles(out, wanted, 6 * count);
    put_doubles(out, effort, count);
}

static const char *configure(const uint8_t *in, size_t size, uint8_t **out) {
    double skipped[7];
    count = 0;
    if (size < 41) return "the configuration is too short";
    put(out, crc32(in, size), 4);
    put_text(out, "controller.effort_mps2");
    size_t fleet = get(&in, 4), parameters = get(&in, 4);
    period_ns = (int64_t)get(&in, 8);
    get(&in, 8);
    if (get(&in, 1) != RTN) return "this computer needs a two-body chief";
    if (parameters != 2) return "this computer takes two parameters, its gains";
    if (fleet > FLEET || size < 41 + 8 * (6 + 6 * fleet + 2)) return "the fleet is too large";
    get_doubles(&in, &mu, 1);
    get_doubles(&in, skipped, 7);
    get_doubles(&in, wanted, 6 * fleet);
    get_doubles(&in, gains, 2);
    for (size_t k = 0; k < fleet; k++) memset(&wanted[6 * k + 3], 0, 3 * sizeof(double));
    count = fleet;
    return NULL;
}

static const char *step(const uint8_t *in, size_t size, uint8_t **out) {
    static double delta_v[FLEET * 3];
    double chief[6];
    if (!count || size < 61 + 104 * count) return "this is not a step of true states";
    int64_t time_ns = (int64_t)get(&in, 8);
    if (get(&in, 1) != 0) return "this computer has no filter for sensor readings";
    in += 8 * count;
    get_doubles(&in, chief, 6);
    in += 48 * count;
    get_doubles(&in, seen, 6 * count);
    control(chief, delta_v);
    put(out, (uint64_t)(time_ns + period_ns), 8);
    put(out, 0x01, 1);
    put_doubles(out, delta_v, 3 * count);
    put_telemetry(out);
    return NULL;
}

static uint8_t reply[SEGMENT * SEGMENTS];
static size_t reply_size;
static unsigned reply_kind;
static uint32_t answered;

static void answer(unsigned kind, const uint8_t *in, size_t size) {
    uint8_t *out = reply;
    const char *problem = NULL;
    if (kind == HELLO) {
        if (size != 18 || get(&in, 2) != VERSION) problem = "this computer speaks version 1";
        put(&out, VERSION, 2);
        put(&out, 0, 8), put(&out, 0, 8); /* the nonce matters only with a key */
    } else if (kind == CONFIGURE) problem = configure(in, size, &out);
    else if (kind == STEP) problem = step(in, size, &out);
    else if (kind == OBSERVE) put_telemetry(&out);
    if (problem) {
        out = reply;
        put(&out, kind <= CONFIGURE ? 1 : 2, 1);
        put_text(&out, problem);
    }
    reply_kind = problem ? ERROR : kind;
    reply_size = (size_t)(out - reply);
}

/* ---- Packets ---- */

static int line;

static void transmit(const uint8_t *data, size_t size) {
    for (ssize_t sent; size && (sent = write(line, data, size)) > 0; size -= (size_t)sent) data += sent;
}

static void send_reply(void) {
    static unsigned sequence[0x100]; /* one count for each APID */
    size_t segments = reply_size ? (reply_size + SEGMENT - 1) / SEGMENT : 1;
    for (size_t k = 0; k < segments; k++) {
        uint8_t frame[4 + SEGMENT + OVERHEAD], *out = frame + 4;
        size_t size = k + 1 < segments ? SEGMENT : reply_size - k * SEGMENT;
        memcpy(frame, MARKER, 4);
        put(&out, 0x0800 | reply_kind, 2);
        put(&out, (k == 0 ? 0x4000u : 0) | (k + 1 == segments ? 0x8000u : 0) | (sequence[reply_kind & 0xFF]++ & 0x3FFF), 2);
        put(&out, size + OVERHEAD - 7, 2);
        put(&out, answered, 4), put(&out, k, 2), put(&out, segments, 2);
        memcpy(out, reply + k * SEGMENT, size);
        out += size;
        put(&out, crc16(frame + 4, size + OVERHEAD - 2), 2);
        transmit(frame, (size_t)(out - frame));
    }
}

static void hear(const uint8_t *in, size_t size) {
    static uint8_t request[SEGMENT * SEGMENTS];
    static uint64_t arrived; /* a bit per segment */
    static size_t request_size;
    unsigned identity = (unsigned)get(&in, 2), kind = identity & 0xFF;
    in += 4;
    uint32_t exchange = (uint32_t)get(&in, 4);
    size_t segment = get(&in, 2), segments = get(&in, 2);
    if ((identity & 0xFF00) != 0x1800 || segment >= segments || segments > SEGMENTS) return;
    if (reply_kind && exchange == answered) { /* a retry: the law must not run again */
        if (segment + 1 == segments) send_reply();
        return;
    }
    if (reply_kind ? exchange != answered + 1 : kind != HELLO) return;
    memcpy(request + segment * SEGMENT, in, size - OVERHEAD);
    if (segment + 1 == segments) request_size = segment * SEGMENT + size - OVERHEAD;
    arrived |= (uint64_t)1 << segment;
    if (arrived != UINT64_MAX >> (64 - segments)) return;
    arrived = 0;
    answered = exchange;
    answer(kind, request, request_size);
    send_reply();
}

/* Handles every whole packet, and returns how many bytes are finished with. */
static size_t scan(const uint8_t *data, size_t size) {
    size_t unfinished = size, at = 0;
    for (; at + 10 <= size; at++) {
        size_t length = (size_t)(data[at + 8] << 8 | data[at + 9]) + 7;
        if (memcmp(data + at, MARKER, 4) || length < OVERHEAD || length > SEGMENT + OVERHEAD) continue;
        if (at + 4 + length > size) {
            if (at < unfinished) unfinished = at;
        } else if (!crc16(data + at + 4, length)) {
            hear(data + at + 4, length);
            at += 3 + length;
            unfinished = size;
        }
    }
    return unfinished < at ? unfinished : at;
}

int main(int argc, char **argv) {
    struct sockaddr_in address = {.sin_family = AF_INET};
    socklen_t address_size = sizeof address;
    int server = socket(AF_INET, SOCK_STREAM, 0), on = 1;
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    address.sin_port = htons((uint16_t)(argc > 1 ? atoi(argv[1]) : 5760));
    signal(SIGPIPE, SIG_IGN);
    setsockopt(server, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    if (bind(server, (struct sockaddr *)&address, address_size) || listen(server, 1)) {
        perror("cannot listen");
        return 2;
    }
    getsockname(server, (struct sockaddr *)&address, &address_size);
    printf("listening on tcp://127.0.0.1:%d\n", ntohs(address.sin_port));
    fflush(stdout);
    while ((line = accept(server, NULL, NULL)) >= 0) {
        static uint8_t held[4 * SEGMENT];
        size_t size = 0;
        setsockopt(line, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        reply_kind = 0;
        for (ssize_t got; (got = read(line, held + size, sizeof held - size)) > 0;) {
            size += (size_t)got;
            size_t used = scan(held, size);
            memmove(held, held + used, size -= used);
        }
        close(line);
    }
    return 1;
}
