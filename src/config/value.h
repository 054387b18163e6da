/* One option's value, from text to its field and back. */
#pragma once

#include "config/table.h"

/* Gives the field its default. */
void config_value_reset(struct config *config, const struct config_option *option, void *field);

/*
 * Parses a value, which may have quotes, into the field. Relative paths start at `folder`. An
 * error says what is allowed, and never repeats a secret.
 */
bool config_value_parse(struct config *config, const struct config_option *option,
                        const char *folder, struct text value, void *field, struct error *error);

/* Takes a secret from a file: all of it but surrounding blanks, or for a list one on each line. */
bool config_value_read_secret(struct config *config, const struct config_option *option,
                              const char *path, void *field, struct error *error);

/* Gives the field the value of `from`, which may belong to another configuration. Not for pairs. */
void config_value_copy(struct config *config, const struct config_option *option, const void *from,
                       void *field);

/* Adds a word, which must live as long as the configuration. */
bool config_list_append(struct config *config, struct config_list *list, const char *word,
                        struct error *error);

/* Appends the field as an ini file would have it, secrets too. Nothing if it has no value. */
void config_value_print(const struct config_option *option, const void *field, struct buffer *out);

/* Appends a text, in quotes if it would not be read back without. */
void config_text_print(const char *text, struct buffer *out);

/* Appends what is allowed, such as "a size from 1M to 16T". `mark` goes around literal words. */
void config_value_describe(const struct config_option *option, const char *mark,
                           struct buffer *out);
