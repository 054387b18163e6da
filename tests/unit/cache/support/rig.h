/* A manual cache on a fake disk, and objects whose every byte follows from a few numbers. */
#pragma once

#include "cache/cache.h"
#include "unit/cache/support/fake_disk.h"
#include "unit/support/unit.h"

/* Photo 1234 is "source/4/1234.jpg" with the tags "all" and "album-2": see rig.c. */
enum { RIG_FOLDERS = 10, RIG_ALBUMS = 7 };

struct rig {
    struct config *config;
    struct fake_disk *disk; /* NULL for memory only, or for real files */
    struct cache *cache;
    int64_t now_ms;
};

/* One version of one variant of one photo. */
struct sample {
    unsigned photo;
    unsigned variant;
    unsigned version; /* from 1; 0 stands for an absent object */
    size_t size;
};

struct rig_name {
    char photo[48];
    char variant[16];
};

struct rig_outcome {
    struct cache_commit commit;
    bool done;
    struct error failure; /* ERROR_NONE if durable */
};

/* Applies settings of [cache], such as "size=4M memory=1M". */
void rig_set(struct rig *rig, const char *settings);

/* A rig with these settings on a disk of so many parts, or on none. It is not open yet. */
struct rig rig_prepare(unsigned parts, const char *settings);

bool rig_try_open(struct rig *rig, struct error *error);
void rig_open(struct rig *rig);

/* Prepares a rig with one part, and opens it. */
struct rig rig_start(const char *settings);

void rig_finish(struct rig *rig);

/* Closes cleanly, applies more settings and opens again. */
void rig_restart(struct rig *rig, const char *settings);

/* Ends the cache as kill -9 would, or with `power_loss` as that would. It stays closed. */
void rig_crash(struct rig *rig, struct random *power_loss);

/* Lets time pass, with a round of work before and after. */
void rig_wait(struct rig *rig, int64_t milliseconds);

/* Waits until the write buffers are flushed. */
void rig_flush(struct rig *rig);

/* The key, whose texts lie in `name`. */
struct cache_key rig_key(struct rig_name *name, unsigned photo, unsigned variant);

struct cache_object *rig_object(struct sample sample);

enum cache_outcome rig_offer(struct rig *rig, struct sample sample, struct cache_ticket ticket,
                             enum cache_keep keep);

/* Inserts for flash with a fresh ticket, and lets the keeper take it. */
void rig_put(struct rig *rig, struct sample sample);

/* Puts version 1 of variant 0 of `count` photos. */
void rig_fill(struct rig *rig, unsigned first, unsigned count, size_t size);

/* Finds an object, waiting if need be. */
struct cache_lookup rig_find(struct rig *rig, unsigned photo, unsigned variant, bool peek);

/* The version that is cached, or 0. Every byte of it is checked. */
unsigned rig_get(struct rig *rig, unsigned photo, unsigned variant);

/* The same without counting as a hit. */
unsigned rig_peek(struct rig *rig, unsigned photo, unsigned variant);

/* How many of these photos have variant 0 cached. */
unsigned rig_count(struct rig *rig, unsigned first, unsigned count);

/* Clears the outcome, and returns its commit. */
struct cache_commit *rig_expect(struct rig_outcome *outcome);

/* Purges and lets the keeper work. Returns whether that became durable. */
bool rig_purge(struct rig *rig, enum cache_purge_kind kind, const char *text);
bool rig_purge_photo(struct rig *rig, unsigned photo);

/* Puts the plan in force, durably. */
void rig_commit_plan(struct rig *rig, uint64_t plan);
