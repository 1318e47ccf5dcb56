/* org.varlink.service, through which a general Varlink tool learns what is served. */
#include <string.h>

#include "interface_text.h"
#include "server/methods/methods.h"
#include "wire/json_write.h"

static const char service_text[] =
    "# Tells what a Varlink service is, and which interfaces it has.\n"
    "interface " KVWIRE_SERVICE_INTERFACE "\n"
    "\n"
    "method GetInfo() -> (vendor: string, product: string, version: string, url: string, interfaces: "
    "[]string)\n"
    "\n"
    "method GetInterfaceDescription(interface: string) -> (description: string)\n"
    "\n"
    "error InterfaceNotFound (interface: string)\n"
    "error MethodNotFound (method: string)\n"
    "error MethodNotImplemented (method: string)\n"
    "error InvalidParameter (parameter: string, reason: ?string, step: ?int)\n"
    "error ExpectedMore ()\n";

static const struct {
    const char *name;
    const char *text;
} interfaces[] = {
    {KVWIRE_INTERFACE, STORE_INTERFACE_TEXT},
    {KVWIRE_SERVICE_INTERFACE, service_text},
};

#define INTERFACE_COUNT (sizeof(interfaces) / sizeof(*interfaces))

int method_get_info(struct call *call)
{
    kvwire_json_string(call->reply, "vendor", "The kvd authors");
    kvwire_json_string(call->reply, "product", "kvd");
    kvwire_json_string(call->reply, "version", KVD_VERSION);
    kvwire_json_string(call->reply, "url", "man:kvd(8)");
    kvwire_json_begin_array(call->reply, "interfaces");
    for (size_t i = 0; i < INTERFACE_COUNT; i++)
        kvwire_json_string(call->reply, NULL, interfaces[i].name);
    kvwire_json_end_array(call->reply);
    return 0;
}

int method_get_interface_description(struct call *call)
{
    const char *name = argument_text(call->arguments, ARG_INTERFACE);
    for (size_t i = 0; i < INTERFACE_COUNT; i++) {
        if (strcmp(name, interfaces[i].name) == 0) {
            kvwire_json_string(call->reply, "description", interfaces[i].text);
            return 0;
        }
    }
    return refuse(call, (struct refusal){KVWIRE_INTERFACE_NOT_FOUND, .subject = name});
}
