/* Which sanitizer this build has, as 1 or 0. GCC and Clang tell it in different ways. */
#pragma once

#ifndef __has_feature
#define __has_feature(feature) 0
#endif

#if defined(__SANITIZE_THREAD__) || __has_feature(thread_sanitizer)
#define SANITIZES_THREADS 1
#else
#define SANITIZES_THREADS 0
#endif

#if defined(__SANITIZE_ADDRESS__) || __has_feature(address_sanitizer) || SANITIZES_THREADS
#define SANITIZER_HAS_SHADOW_MEMORY 1
#else
#define SANITIZER_HAS_SHADOW_MEMORY 0
#endif
