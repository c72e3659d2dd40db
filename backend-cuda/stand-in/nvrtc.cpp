// A stand-in for NVRTC. It compiles the source for the host, and its "binary" is the path of that library.
#include <nvrtc.h>
#include <unistd.h>

#include <atomic>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <string>

#include "stand_in.h"

struct _nvrtcProgram { std::string source, library; };

nvrtcResult nvrtcVersion(int *major, int *minor) { return *major = 12, *minor = 9, NVRTC_SUCCESS; }

nvrtcResult nvrtcCreateProgram(nvrtcProgram *program, const char *source, const char *, int, const char *const *, const char *const *) {
    MAY_FAIL(nvrtcResult);
    stand_in_track(*program = new _nvrtcProgram{source, ""}, "program");
    return NVRTC_SUCCESS;
}

nvrtcResult nvrtcCompileProgram(nvrtcProgram program, int count, const char *const *options) {
    static std::atomic<int> serial;
    stand_in_use(program, "program");
    MAY_FAIL(nvrtcResult);
    stand_in_require(count > 0 && !strcmp(options[0], "--gpu-architecture=sm_90"), "kernels are compiled for the device's architecture");
    // STAND_IN_OMIT=TEXT leaves the last TEXT out of each source, so that a test can put a fault in.
    if (const char *text = getenv("STAND_IN_OMIT")) {
        if (const size_t at = program->source.rfind(text); at != std::string::npos) program->source.erase(at, strlen(text));
    }
    const std::string name = "/" + std::to_string(std::hash<std::string>()(program->source));
    if (const char *folder = getenv("STAND_IN_SOURCES")) std::ofstream(folder + name + ".cu") << program->source;

    const std::string library = getenv("STAND_IN_HOME") + ("/lib/kernels" + name) + ".so";
    if (access(library.c_str(), R_OK)) {
        const std::string scratch = library + "." + std::to_string(getpid()) + "." + std::to_string(serial++);
        const bool reduces = program->source.find(" finish(") != std::string::npos;
        std::ofstream(scratch + ".cpp") << "#include \"../kernel.h\"\n" << program->source << "ENTRY(run)\n"
                                        << (reduces ? "ENTRY(finish)\nextern \"C\" { int has_barriers; }\n" : "");
        // The shell expands the variable itself, so the folder's name is never read as a command.
        const std::string quoted = "\"$STAND_IN_HOME\"" + scratch.substr(strlen(getenv("STAND_IN_HOME")));
        const int failed = system(("c++ -O1 -shared -fPIC -o " + quoted + " " + quoted + ".cpp \"$STAND_IN_HOME\"/lib/libcuda.so").c_str());
        unlink((scratch + ".cpp").c_str());
        if (failed || rename(scratch.c_str(), library.c_str())) return NVRTC_ERROR_COMPILATION;
    }
    program->library = library;
    return NVRTC_SUCCESS;
}

nvrtcResult nvrtcGetProgramLogSize(nvrtcProgram, size_t *size) { return *size = 1, NVRTC_SUCCESS; }
nvrtcResult nvrtcGetProgramLog(nvrtcProgram, char *log) { return *log = 0, NVRTC_SUCCESS; }
nvrtcResult nvrtcGetCUBINSize(nvrtcProgram program, size_t *size) { return *size = program->library.size() + 1, NVRTC_SUCCESS; }
nvrtcResult nvrtcGetCUBIN(nvrtcProgram program, char *binary) { return strcpy(binary, program->library.c_str()), NVRTC_SUCCESS; }

nvrtcResult nvrtcDestroyProgram(nvrtcProgram *program) {
    stand_in_forget(*program, "program");
    delete *program;
    return NVRTC_SUCCESS;
}
