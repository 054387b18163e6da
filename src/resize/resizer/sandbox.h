/* Confines this process, step by step. There is no way back. */
#pragma once

#include "resize/protocol.h"

/* First of all: drops stray descriptors, and ties this process's life to its parent's. */
void sandbox_prepare(void);

/* Lowers the priority, which threads started from now on inherit. */
void sandbox_yield(const struct resize_confinement *confinement);

/* Once every library has read its files: caps memory and filters system calls. */
bool sandbox_enter(const struct resize_confinement *confinement, struct error *error);
