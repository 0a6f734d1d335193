// What a sketch includes. Each of these headers describes its functions.
#ifndef SNOREML_H
#define SNOREML_H

#include "gadget.h"
#include "snore.h"
#include "snore_queue.h"

#endif
