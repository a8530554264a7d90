#!/usr/bin/env bash
# Makes sure that wgpu finds a Vulkan adapter. Where there is no driver, installs Mesa's, whose
# software adapter runs on any CPU. A driver is system-wide, so this uses sudo unless run as root.
set -euo pipefail

has_driver() {
    compgen -G '/usr/share/vulkan/icd.d/*.json' >/dev/null ||
        compgen -G '/etc/vulkan/icd.d/*.json' >/dev/null
}
has_loader() {
    [[ $(PATH=$PATH:/sbin ldconfig -p) == *libvulkan.so.1* ]]
}

# macOS has Metal, which wgpu uses as it is.
if [[ $(uname) != Linux ]] || { has_driver && has_loader; }; then
    exit 0
fi
if ! command -v apt-get >/dev/null; then
    echo "Install your distribution's Vulkan loader and Mesa's Vulkan drivers, then retry." >&2
    exit 1
fi

as_root=()
if ((EUID != 0)); then
    as_root=(sudo)
fi
echo "Installing libvulkan1 and mesa-vulkan-drivers" >&2
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends libvulkan1 mesa-vulkan-drivers >/dev/null
