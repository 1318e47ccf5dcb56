################################################################################
#
# kvd
#
################################################################################

# This package has never been built by Buildroot. kvd's tests only run meson with its options.
# It builds the checkout that it lies in: include it from the external.mk of your br2-external tree,
# and source its Config.in.
KVD_SITE = $(KVD_PKGDIR)/../../..
KVD_SITE_METHOD = local
KVD_LICENSE = MIT, GPL-2.0+ (kvd, which contains libmtd)
KVD_LICENSE_FILES = LICENSE
KVD_INSTALL_STAGING = YES
KVD_DEPENDENCIES = host-pkgconf inih json-c mtd zlib

ifeq ($(BR2_PACKAGE_LIBSODIUM),y)
KVD_DEPENDENCIES += libsodium
KVD_CONF_OPTS += -Dencryption=enabled
else
KVD_CONF_OPTS += -Dencryption=disabled
endif

ifeq ($(BR2_PACKAGE_SYSTEMD),y)
KVD_DEPENDENCIES += systemd
KVD_CONF_OPTS += -Dsystemd=enabled
else
KVD_CONF_OPTS += -Dsystemd=disabled
endif

define KVD_USERS
	kvd -1 kvd -1 * - - - Key-value store daemon
endef

define KVD_INSTALL_INIT_SYSV
	$(INSTALL) -D -m 0755 $(@D)/packaging/busybox/S20kvd $(TARGET_DIR)/etc/init.d/S20kvd
endef

define KVD_INSTALL_INIT_SYSTEMD
	mkdir -p $(TARGET_DIR)/usr/lib/systemd/system/sockets.target.wants
	ln -sf ../kvd@.socket $(TARGET_DIR)/usr/lib/systemd/system/sockets.target.wants/kvd@kv.socket
endef

$(eval $(meson-package))
