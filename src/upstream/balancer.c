#include "upstream/balancer.h"

#include "base/clock.h"
#include "base/hash.h"
#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

/*
 * Counts fade, and so stand for about this much of the recent past. A photo must stay hot for a
 * while, since a copy has a cost; load is followed closely, so that a sudden crowd is spread at
 * once.
 */
enum { FADE_PERIOD_MS = 25, PHOTO_WINDOW_MS = 2000, LOAD_WINDOW_MS = 200 };

/* A server with more than this times its fair share is overloaded. */
static const double overload = 1.03;

static const double negligible_load = 0.01;

/* Best first. The hash decides only between members of one standing. */
enum standing {
    STANDING_PREFERRED,
    STANDING_FIT,
    STANDING_FIT_BACKUP,
    STANDING_RETURNING, /* it is up, but does not have this photo back yet */
    STANDING_AVOIDED,
    STANDING_DOWN,
    STANDING_DOWN_BACKUP,
    STANDING_OUT,
};

struct upstream_rank {
    enum standing standing;
    double score;
};

uint64_t upstream_route_hash(struct text route_key)
{
    return hash_text(route_key, 0);
}

void upstream_balancer_replace(struct upstream_balancer *balancer, struct upstream_member *members,
                               size_t count)
{
    for (size_t i = 0; i < balancer->count; i++) {
        upstream_server_release(&balancer->members[i].server);
        free(balancer->members[i].name);
        free(balancer->members[i].admin_url);
    }
    free(balancer->members);
    free(balancer->ranks);
    balancer->members = members;
    balancer->count = count;
    balancer->ranks = count > 0 ? memory_allocate(count, sizeof *balancer->ranks) : NULL;
}

/* Strictly between 0 and 1. */
static double fraction_of(uint64_t hash)
{
    return ((double)(hash >> 12) + 0.5) * 0x1p-52;
}

static bool is_out(const struct upstream_member *member, const struct upstream_query *query)
{
    for (size_t i = 0; i < query->tried_count; i++) {
        if (query->tried[i] == member->server->id) {
            return true;
        }
    }
    return member->backup ? query->no_backups : query->no_primaries;
}

static bool has_member_named(const struct upstream_balancer *balancer, struct text name)
{
    for (size_t i = 0; i < balancer->count; i++) {
        if (text_is_any_case(name, balancer->members[i].name)) {
            return true;
        }
    }
    return false;
}

/* A preference cannot hold a path, so "host:port" also stands for "host:port/path". */
static bool is_preferred(const struct upstream_balancer *balancer, size_t index,
                         struct text preference)
{
    if (preference.length == 0) {
        return false;
    }
    struct text path = text_of(balancer->members[index].name);
    if (text_equal_any_case(preference, text_cut(&path, '/'))) {
        return path.data == NULL || !has_member_named(balancer, preference);
    }
    uint64_t position = 0;
    return text_to_unsigned(preference, UINT16_MAX, &position) && position == index + 1;
}

static double share_of(const struct upstream_balancer *balancer,
                       const struct upstream_member *member, int64_t now_ms)
{
    return member->self ? 1 : upstream_server_share(member->server, &balancer->rules, now_ms);
}

static enum standing standing_of(const struct upstream_balancer *balancer, size_t index,
                                 const struct upstream_query *query, double share)
{
    const struct upstream_member *member = &balancer->members[index];
    if (is_out(member, query) || (share == 0 && query->living_only)) {
        return STANDING_OUT;
    }
    if (share == 0) {
        return member->backup ? STANDING_DOWN_BACKUP : STANDING_DOWN;
    }
    if (member->server->id == query->avoid) {
        return STANDING_AVOIDED;
    }
    if (is_preferred(balancer, index, query->preference)) {
        return STANDING_PREFERRED;
    }
    /* By the photo and not by chance, so that each photo moves back once. */
    if (fraction_of(hash_number(query->key)) >= share) {
        return STANDING_RETURNING;
    }
    return member->backup ? STANDING_FIT_BACKUP : STANDING_FIT;
}

static bool has_settled_member(const struct upstream_balancer *balancer, int64_t now_ms)
{
    for (size_t i = 0; i < balancer->count; i++) {
        if (share_of(balancer, &balancer->members[i], now_ms) == 1) {
            return true;
        }
    }
    return false;
}

size_t upstream_balancer_rank(struct upstream_balancer *balancer,
                              const struct upstream_query *query, int64_t now_ms)
{
    /* If all are returning, none can stand in for another. */
    bool gradual = has_settled_member(balancer, now_ms);
    size_t candidates = 0;
    for (size_t i = 0; i < balancer->count; i++) {
        const struct upstream_member *member = &balancer->members[i];
        double share = share_of(balancer, member, now_ms);
        double draw = fraction_of(hash_number(query->key ^ member->server->id));
        balancer->ranks[i] = (struct upstream_rank){
            .standing = standing_of(balancer, i, query, gradual ? share : ceil(share)),
            .score = member->weight / -log(draw),
        };
        candidates += balancer->ranks[i].standing != STANDING_OUT;
    }
    return candidates;
}

static struct upstream_member *take_best(struct upstream_balancer *balancer, enum standing worst)
{
    struct upstream_rank *best = NULL;
    for (size_t i = 0; i < balancer->count; i++) {
        struct upstream_rank *rank = &balancer->ranks[i];
        if (best == NULL || rank->standing < best->standing ||
            (rank->standing == best->standing && rank->score > best->score)) {
            best = rank;
        }
    }
    if (best == NULL || best->standing > worst) {
        return NULL;
    }
    best->standing = STANDING_OUT;
    return &balancer->members[best - balancer->ranks];
}

struct upstream_member *upstream_balancer_next(struct upstream_balancer *balancer)
{
    return take_best(balancer, STANDING_DOWN_BACKUP);
}

static double fading(double window_ms, int64_t periods)
{
    return pow(1 - FADE_PERIOD_MS / window_ms, (double)periods);
}

static void fade(struct upstream_balancer *balancer, int64_t now_ms)
{
    int64_t periods = (now_ms - balancer->faded_at_ms) / FADE_PERIOD_MS;
    if (periods <= 0) {
        return;
    }
    balancer->faded_at_ms += periods * FADE_PERIOD_MS;
    upstream_hot_fade(&balancer->hot, fading(PHOTO_WINDOW_MS, periods));
    double factor = fading(LOAD_WINDOW_MS, periods);
    for (size_t i = 0; i < balancer->count; i++) {
        double *load = &balancer->members[i].load;
        *load = *load * factor >= negligible_load ? *load * factor : 0;
    }
}

/* The first server in the photo's own order that is not overloaded, so that its copies stay few. */
static struct upstream_member *spread(struct upstream_balancer *balancer,
                                      struct upstream_member *owner)
{
    double load = owner->load;
    double weight = owner->weight;
    for (size_t i = 0; i < balancer->count; i++) {
        if (balancer->ranks[i].standing == STANDING_FIT) {
            load += balancer->members[i].load;
            weight += balancer->members[i].weight;
        }
    }
    struct upstream_member *chosen = owner;
    while (chosen->load / chosen->weight > overload * load / weight) {
        chosen = take_best(balancer, STANDING_FIT);
        INVARIANT(chosen != NULL); /* not all can be above the mean */
    }
    metric_add(METRIC_UPSTREAM_SPREAD, chosen != owner);
    return chosen;
}

struct upstream_member *upstream_balancer_choose(struct upstream_balancer *balancer,
                                                 const struct upstream_query *query, int64_t now_ms)
{
    upstream_balancer_rank(balancer, query, now_ms);
    struct upstream_member *chosen = upstream_balancer_next(balancer);
    if (chosen == NULL || query->tried_count > 0 || balancer->hot_rate == 0 ||
        balancer->count == 1) {
        return chosen;
    }
    fade(balancer, now_ms);
    double per_ms = upstream_hot_count(&balancer->hot, query->key) / PHOTO_WINDOW_MS;
    if (per_ms * CLOCK_MS_PER_SECOND > (double)balancer->hot_rate) {
        chosen = spread(balancer, chosen);
    }
    chosen->load++;
    return chosen;
}
