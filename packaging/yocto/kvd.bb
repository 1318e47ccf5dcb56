# This recipe has never been built by BitBake. kvd's tests only run meson with its options.
# It builds the checkout that it lies in: add it to BBFILES. libinih and libsodium are in meta-oe.
SUMMARY = "Power-fail-safe key-value store on raw flash"
# The daemon contains libmtd.
LICENSE = "MIT & GPL-2.0-or-later"
LIC_FILES_CHKSUM = "file://LICENSE;md5=10f78f3f606431cab3fa3144035a9bdf"

DEPENDS = "json-c libinih mtd-utils zlib"
EXTERNALSRC := "${THISDIR}/../.."

inherit externalsrc meson pkgconfig systemd update-rc.d useradd

PACKAGECONFIG ??= "encryption ${@bb.utils.filter('DISTRO_FEATURES', 'systemd', d)}"
PACKAGECONFIG[encryption] = "-Dencryption=enabled,-Dencryption=disabled,libsodium"
PACKAGECONFIG[systemd] = "-Dsystemd=enabled,-Dsystemd=disabled,systemd"
EXTRA_OEMESON = "-Dunit_dir=${systemd_system_unitdir} -Dudev_rules_dir=${nonarch_base_libdir}/udev/rules.d"

do_install:append() {
    install -D -m 0755 ${S}/packaging/busybox/S20kvd ${D}${sysconfdir}/init.d/kvd
}

FILES:${PN} += "${systemd_system_unitdir} ${nonarch_libdir}/sysusers.d ${datadir}/varlink ${datadir}/bash-completion"

INITSCRIPT_NAME = "kvd"
INITSCRIPT_PARAMS = "defaults 20 80"
SYSTEMD_SERVICE:${PN} = "kvd@kv.socket"
USERADD_PACKAGES = "${PN}"
USERADD_PARAM:${PN} = "--system --no-create-home --user-group kvd"
