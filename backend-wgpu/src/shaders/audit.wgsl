// Logs accesses to memory for the host to check. The host declares `log`, and routes accesses and barriers here.

struct Access {
    address: u32,
    group: u32,
    barriers: u32,
    // The thread, then the memory from bit 16, then the kind from bit 24.
    details: u32,
}

struct Log {
    @size(16) count: atomic<u32>,
    accesses: array<Access>,
}

var<private> audit_group: u32;
var<private> audit_thread: u32;
var<private> storage_barriers: u32;
var<private> workgroup_barriers: u32;

fn audit_begin(id: vec3<u32>, local: u32) {
    audit_group = group_index(id) + (argument(0u) + 1u) * member_index(id);
    audit_thread = local;
}

fn audit(memory: u32, address: u32, kind: u32) {
    let barriers = select(workgroup_barriers, storage_barriers, memory == 0u);
    let entry = atomicAdd(&log.count, 1u);
    if entry < arrayLength(&log.accesses) {
        log.accesses[entry] = Access(address, audit_group, barriers, audit_thread | (memory << 16u) | (kind << 24u));
    }
}

fn audit_index(memory: u32, length: u32, kind: u32, index: u32) -> u32 {
    audit(memory, index, select(2u, kind, index < length));
    return index;
}

fn load_in(page: u32, at: u32) -> Real {
    audit(0u, at, 0u);
    return unlogged_load(page, at);
}

fn store_in(page: u32, at: u32, value: Real) {
    audit(0u, at, 1u);
    unlogged_store(page, at, value);
}

fn counted_storage_barrier() {
    storage_barriers++;
    storageBarrier();
}

fn counted_workgroup_barrier() {
    workgroup_barriers++;
    workgroupBarrier();
}
