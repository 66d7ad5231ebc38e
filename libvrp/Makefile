# Builds the C library, and installs it with its header and its pkg-config file. Needs Go and a C compiler.
PREFIX ?= /usr/local
VERSION ?= 0.0.0
BUILD ?= build

ifeq ($(shell go env GOOS),darwin)
library = libvrp.dylib
name = -install_name,$(PREFIX)/lib/$(library)
else
library = libvrp.so
name = -soname,$(library)
endif

.PHONY: all install

all:
	CGO_ENABLED=1 go build -buildmode=c-shared -trimpath -buildvcs=false -ldflags='-s -w -extldflags=-Wl,$(name)' -o '$(BUILD)/$(library)' .

install: all
	install -d '$(DESTDIR)$(PREFIX)/include' '$(DESTDIR)$(PREFIX)/lib/pkgconfig'
	install -m 644 vrp.h '$(DESTDIR)$(PREFIX)/include'
	install -m 755 '$(BUILD)/$(library)' '$(DESTDIR)$(PREFIX)/lib'
	sed 's/@VERSION@/$(VERSION)/' vrp.pc.in >'$(DESTDIR)$(PREFIX)/lib/pkgconfig/vrp.pc'
