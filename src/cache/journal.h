/*
 * Keeps the catalogue in step with the engine: facts are appended as things happen, and now and
 * then a checkpoint replaces them all. After a failure, nothing is saved until a checkpoint is.
 */
#pragma once

#include "cache/flash.h"

/* These three may be called from within the engine. */

/* Appends a fact, in memory. */
void journal_add(struct flash *flash, const struct fact *fact);

/* Tries to write the journal up to a `last_free`, so that a crash finds no entry overwritten. */
void journal_before_overwriting(struct flash *flash, uint64_t last_free);

/* Stops all writing until a checkpoint succeeds. */
void journal_fail(struct flash *flash, const struct error *error);

/* The others may evict. */

/* Writes the journal if it is behind the blocks, and makes a checkpoint if it has grown long. */
void journal_tend(struct flash *flash);

/* Makes all facts so far durable. */
bool journal_commit(struct flash *flash, struct error *error);

/* Makes everything durable, write buffers and ranks included. */
bool journal_checkpoint(struct flash *flash, struct error *error);
