/* The version of Ipopt whose C interface pivotless has. Some programs choose their calls by it. */
#ifndef PIVOTLESS_IPOPT_CONFIG_H
#define PIVOTLESS_IPOPT_CONFIG_H

#define IPOPT_VERSION "3.14.0"
#define IPOPT_VERSION_MAJOR 3
#define IPOPT_VERSION_MINOR 14
#define IPOPT_VERSION_RELEASE 0

#endif
