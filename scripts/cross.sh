# shellcheck shell=bash
# Sourced by scripts/build and scripts/test-cross: sysroots and meson's files for other architectures.

# Debian's name for each architecture: its compiler's prefix, QEMU's and meson's name, and its byte order.
declare -A cross_targets=([armhf]="arm-linux-gnueabihf arm little" [s390x]="s390x-linux-gnu s390x big")
cross_libraries=(check libc6-dev libinih-dev libjson-c-dev libmtd-dev libsodium-dev libsystemd-dev zlib1g-dev)

# The libraries are unpacked, with package lists of their own, so that this machine's stay as they are.
make_sysroot() {
    local architecture=$1 root=$2 work=$2.partial package link
    rm -rf "$work" && mkdir -p "$work"/{lists/partial,cache/archives/partial,root} && : >"$work/status"
    local apt=(apt-get -qq -o APT::Architecture="$architecture" -o APT::Architectures="$architecture"
        -o Dir::State::Lists="$work/lists" -o Dir::State::status="$work/status" -o Dir::Cache="$work/cache"
        -o APT::Sandbox::User="$(id -un)" -o Debug::NoLocking=true)
    "${apt[@]}" update || true # a third party's source may lack the architecture
    "${apt[@]}" install -y --download-only --no-install-recommends "${cross_libraries[@]}" >/dev/null
    for package in "$work"/cache/archives/*.deb; do
        dpkg-deb -x "$package" "$work/root"
    done
    while read -r link; do
        ln -sfnr "$work/root$(readlink "$link")" "$link"
    done < <(find "$work/root" -type l -lname '/*')
    mv "$work/root" "$root" && rm -rf "$work"
}

write_cross_file() {
    local root=$1 triplet=$2 cpu=$3 endian=$4
    cat <<CROSS
[binaries]
c = ['$triplet-gcc', '--sysroot=$root']
ar = '$triplet-ar'
strip = '$triplet-strip'
pkgconfig = 'pkg-config'
exe_wrapper = ['qemu-$cpu', '-L', '$root']

[properties]
sys_root = '$root'
pkg_config_libdir = ['$root/usr/lib/$triplet/pkgconfig', '$root/usr/share/pkgconfig']

[host_machine]
system = 'linux'
cpu_family = '$cpu'
cpu = '$cpu'
endian = '$endian'
CROSS
}

# prepare_cross ARCHITECTURE: makes what is missing of $KVD_BUILD_PREFIX-ARCHITECTURE-sysroot and its cross.ini.
prepare_cross() {
    local root=$KVD_BUILD_PREFIX-$1-sysroot triplet cpu endian
    read -r triplet cpu endian <<<"${cross_targets[$1]}"
    scripts/install-packages cross
    [[ -d $root ]] || make_sysroot "$1" "$root"
    write_cross_file "$root" "$triplet" "$cpu" "$endian" >"$root/cross.ini"
}
