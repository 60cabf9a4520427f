cmake_minimum_required(VERSION 3.16.3...3.28.0 FATAL_ERROR)

project(LapGMSlicer)

# The addresses are placeholders until the project has a public one. Slicer requires them.
set(EXTENSION_HOMEPAGE "https://example.org/LapGMSlicer")
set(EXTENSION_CATEGORY "Filtering")
set(EXTENSION_CONTRIBUTORS "The LapGMSlicer contributors")
set(EXTENSION_DESCRIPTION "Removes coil shading (bias fields) from MR scans and normalises their intensities with LapGM, one scan at a time with a live preview, or in batches.")
set(EXTENSION_ICONURL "https://example.org/LapGMSlicer/LapGMSlicer.png")
set(EXTENSION_SCREENSHOTURLS "https://example.org/LapGMSlicer/docs/images/panel.png")
set(EXTENSION_DEPENDS "NA")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(LapGMCore)
add_subdirectory(LapGMSlicer)
## NEXT_MODULE

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
