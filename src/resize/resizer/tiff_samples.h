/* The kinds of TIFF sample that libvips reads as they lie, and would then show wrongly. */
#pragma once

#include "resize/resizer/image.h"

/* A step that makes RGB of a picture loaded from `file`, if that has plain YCbCr. */
bool tiff_samples_convert_ycbcr(VipsImage **image, struct text file);

/* Whether it has 32-bit grey or RGB samples whose white must be found by looking at them. */
bool tiff_samples_are_wide(VipsImage *image);

/* A step that takes such samples to 8 bits. It reads all of `twin`, a second load of the file. */
bool tiff_samples_narrow(VipsImage **image, VipsImage *twin);
