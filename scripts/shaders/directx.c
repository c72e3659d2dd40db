// Compiles HLSL with FXC or DXC, with the flags that wgpu's DirectX 12 backend gives them. It runs under Wine.
//
//     directx.exe LIBRARY PROFILE release|debug FILE...
//
// The profile cs_5_1 takes FXC, and any other takes DXC. `debug` adds the flags of wgpu's debug builds. For each file
// it prints the CPU seconds and the file's name. It ends with 1 if any was refused, and says why on standard error.

#define COBJMACROS
#include <d3dcompiler.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

// MinGW has no header for DXC. These are the leading methods of IDxcOperationResult and IDxcCompiler3.
typedef struct {
    const struct {
        void *unknown[3];
        HRESULT (*status)(void *self, HRESULT *status);
        HRESULT (*code)(void *self, ID3DBlob **code);
        HRESULT (*errors)(void *self, ID3DBlob **errors);
    } *methods;
} DxcResult;

typedef struct {
    const void *text;
    size_t size;
    UINT encoding;
} Source;

typedef struct {
    const struct {
        void *unknown[3];
        HRESULT (*compile)(void *self, const Source *, LPCWSTR *arguments, UINT count, void *includes, REFIID, DxcResult **);
    } *methods;
} DxcCompiler;

static const GUID DXC_CLASS = {0x73e22d93, 0xe6ce, 0x47f3, {0xb5, 0xbf, 0xf0, 0x66, 0x4f, 0x39, 0xc1, 0xb0}};
static const GUID DXC_COMPILER = {0x228b4687, 0x5a6a, 0x4730, {0x90, 0x0c, 0x97, 0x02, 0xb2, 0x20, 0x3f, 0x54}};
static const GUID DXC_RESULT = {0xcedb484a, 0xd4e9, 0x445a, {0xb9, 0x91, 0xca, 0x21, 0xca, 0x15, 0x7d, 0xc2}};

static void require(bool holds, const char *action, const char *object) {
    if (holds) return;
    fprintf(stderr, "cannot %s %s\n", action, object);
    exit(2);
}

static void *function(HMODULE library, const char *name) {
    void *address = GetProcAddress(library, name);
    require(address, "find", name);
    return address;
}

static bool fxc(HMODULE library, Source source, const char *profile, bool debug, ID3DBlob **errors) {
    pD3DCompile compile = function(library, "D3DCompile");
    UINT flags = D3DCOMPILE_ENABLE_STRICTNESS | (debug ? D3DCOMPILE_DEBUG | D3DCOMPILE_SKIP_OPTIMIZATION : 0);
    ID3DBlob *code;
    return SUCCEEDED(compile(source.text, source.size, "shader", NULL, NULL, "main", profile, flags, 0, &code, errors));
}

static bool dxc(HMODULE library, Source source, const char *profile, bool debug, ID3DBlob **errors) {
    HRESULT (*create)(REFCLSID, REFIID, DxcCompiler **) = function(library, "DxcCreateInstance");
    DxcCompiler *compiler;
    require(SUCCEEDED(create(&DXC_CLASS, &DXC_COMPILER, &compiler)), "start", "DXC");

    WCHAR target[16];
    require(MultiByteToWideChar(CP_UTF8, 0, profile, -1, target, ARRAYSIZE(target)), "use the profile", profile);
    LPCWSTR arguments[] = {L"./shader", L"-E", L"main", L"-T", target, L"-HV", L"2018", L"-no-warnings", L"-Ges", L"-Zi", L"-Od"};
    UINT count = ARRAYSIZE(arguments) - (debug ? 0 : 2);
    DxcResult *result;
    HRESULT status;
    require(SUCCEEDED(compiler->methods->compile(compiler, &source, arguments, count, NULL, &DXC_RESULT, &result)) &&
                SUCCEEDED(result->methods->status(result, &status)) && SUCCEEDED(result->methods->errors(result, errors)),
            "call", "DXC");
    // wgpu takes any message for a refusal.
    return SUCCEEDED(status) && (!*errors || ID3D10Blob_GetBufferSize(*errors) == 0);
}

static Source read_source(const char *path) {
    FILE *file = fopen(path, "rb");
    require(file && fseek(file, 0, SEEK_END) == 0, "open", path);
    size_t size = ftell(file);
    char *text = malloc(size);
    rewind(file);
    require(text && fread(text, 1, size, file) == size, "read", path);
    fclose(file);
    return (Source){text, size, CP_UTF8};
}

static double seconds(FILETIME time) { return 1e-7 * ((ULONGLONG)time.dwHighDateTime << 32 | time.dwLowDateTime); }

static double cpu_seconds(void) {
    FILETIME start, end, kernel, user;
    require(GetProcessTimes(GetCurrentProcess(), &start, &end, &kernel, &user), "read", "the CPU time");
    return seconds(kernel) + seconds(user);
}

int main(int count, char **arguments) {
    require(count > 4, "run without", "LIBRARY PROFILE release|debug FILE...");
    HMODULE library = LoadLibraryA(arguments[1]);
    require(library, "load", arguments[1]);
    const char *profile = arguments[2];
    bool debug = strcmp(arguments[3], "debug") == 0, refused = false;
    for (char **path = arguments + 4; *path; path++) {
        Source source = read_source(*path);
        ID3DBlob *errors = NULL;
        double start = cpu_seconds();
        bool accepted = (strcmp(profile, "cs_5_1") == 0 ? fxc : dxc)(library, source, profile, debug, &errors);
        printf("%.3f %s\n", cpu_seconds() - start, *path);
        if (accepted) continue;
        refused = true;
        fprintf(stderr, "%s was refused:\n", *path);
        if (errors) fprintf(stderr, "%.*s\n", (int)ID3D10Blob_GetBufferSize(errors), (char *)ID3D10Blob_GetBufferPointer(errors));
    }
    return refused;
}
