set(MODULE_NAME LapGMSlicer)

set(MODULE_PYTHON_SCRIPTS
  LapGMSlicer.py
  LapGMSlicerLib/Batch.py
  LapGMSlicerLib/Controller.py
  LapGMSlicerLib/Demo.py
  LapGMSlicerLib/Display.py
  LapGMSlicerLib/Geometry.py
  LapGMSlicerLib/Gpu.py
  LapGMSlicerLib/Inputs.py
  LapGMSlicerLib/Jobs.py
  LapGMSlicerLib/Logic.py
  LapGMSlicerLib/Messages.py
  LapGMSlicerLib/Nodes.py
  LapGMSlicerLib/Panel/AdvancedSection.py
  LapGMSlicerLib/Panel/ApplySection.py
  LapGMSlicerLib/Panel/BatchSection.py
  LapGMSlicerLib/Panel/CorrectionSection.py
  LapGMSlicerLib/Panel/InputsSection.py
  LapGMSlicerLib/Panel/OutputsSection.py
  LapGMSlicerLib/Panel/Panel.py
  LapGMSlicerLib/Panel/Section.py
  LapGMSlicerLib/Panel/__init__.py
  LapGMSlicerLib/Parameters.py
  LapGMSlicerLib/Pipeline.py
  LapGMSlicerLib/Plots.py
  LapGMSlicerLib/Preview.py
  LapGMSlicerLib/Publishing.py
  LapGMSlicerLib/Records.py
  LapGMSlicerLib/Regions.py
  LapGMSlicerLib/Results.py
  LapGMSlicerLib/Translation.py
  LapGMSlicerLib/Views.py
  LapGMSlicerLib/__init__.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/LapGMSlicer.png
  Resources/Scripts/run_lapgm.py
  )

slicerMacroBuildScriptedModule(
  NAME ${MODULE_NAME}
  SCRIPTS ${MODULE_PYTHON_SCRIPTS}
  RESOURCES ${MODULE_PYTHON_RESOURCES}
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT ${MODULE_NAME}.py)
endif()
