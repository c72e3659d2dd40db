// What the stand-ins share. They run on the host, for tests only, and end the process on any misuse.
#pragma once
#include <cstddef>

extern "C" {
// Ends the process with exit code 70 unless the rule holds.
void stand_in_require(bool holds, const char *rule);
// Whether the range lies within one live device allocation.
bool stand_in_is_device(const void *start, size_t bytes);
// Counts an object that must be destroyed before the process ends, and checks one that is used.
void stand_in_track(const void *object, const char *kind);
void stand_in_use(const void *object, const char *kind);
void stand_in_forget(const void *object, const char *kind);
// STAND_IN_FAIL=NAME:N:CODE makes the Nth call of NAME fail with CODE. Returns that code, or 0.
int stand_in_failure(const char *name);
void stand_in_require_context();
}

#define MAY_FAIL(Status) \
    if (int code = stand_in_failure(__func__)) return (Status)code
