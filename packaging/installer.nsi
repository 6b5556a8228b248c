; The per-user installer. build.py defines TARGET, OUTPUT_PATH and the constants of product.py.
; User data is in %LOCALAPPDATA%\TariffDesk, which this script never modifies.
; /DESK="C:\path\desk.tddesk" also enrolls the computer in that desk. If enrollment fails, the exit status is 3.

Target ${TARGET}
ManifestDPIAware true
RequestExecutionLevel user
SetCompressor /SOLID lzma

!include FileFunc.nsh
!include LogicLib.nsh
!include MUI2.nsh

!define UNINSTALL_KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\TariffDesk"
!define GUI_EXE "$INSTDIR\${GUI_PROGRAM}.exe"
!define CLI_EXE "$INSTDIR\${CLI_PROGRAM}.exe"
!define CLASSES_KEY "Software\Classes"
!define SHORTCUT_PATH "$SMPROGRAMS\${NAME}.lnk"

Name "${NAME}"
OutFile "${OUTPUT_PATH}"
BrandingText "${NAME} ${VERSION}"
InstallDir "$LOCALAPPDATA\Programs\${NAME}"
InstallDirRegKey HKCU "${UNINSTALL_KEY}" InstallLocation
; A silent install must fail rather than skip a file.
AllowSkipFiles off

VIProductVersion "${VERSION}.0"
VIAddVersionKey /LANG=0 ProductName "${NAME}"
VIAddVersionKey /LANG=0 FileDescription "${NAME} Setup"
VIAddVersionKey /LANG=0 FileVersion "${VERSION}"
VIAddVersionKey /LANG=0 LegalCopyright ""

!define MUI_ICON "${ICON_PATH}"
!define MUI_UNICON "${ICON_PATH}"
!define MUI_FINISHPAGE_RUN "${GUI_EXE}"
!define MUI_UNCONFIRMPAGE_TEXT_TOP "$(UninstallConfirmationText)"
!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English
!insertmacro MUI_LANGUAGE Japanese

LangString UninstallConfirmationText ${LANG_ENGLISH} "${NAME} will be removed. Saved estimates, tariffs and settings are kept."
LangString UninstallConfirmationText ${LANG_JAPANESE} "${NAME} を削除します。保存した見積、料金表、設定は残ります。"
LangString ProgramRunningMessage ${LANG_ENGLISH} "${NAME} is running. Close it, then choose Retry."
LangString ProgramRunningMessage ${LANG_JAPANESE} "${NAME} が起動しています。終了してから「再試行」を選んでください。"
LangString EnrollmentFailedMessage ${LANG_ENGLISH} "${NAME} is installed, but this computer could not join the desk."
LangString EnrollmentFailedMessage ${LANG_JAPANESE} "${NAME} をインストールしましたが、窓口には参加できませんでした。"

; Prompt until EXECUTABLE can be opened for writing, which fails while it runs. On Cancel, exit with status 2.
!macro WaitForExit EXECUTABLE
  ${DoWhile} ${FileExists} "${EXECUTABLE}"
    ClearErrors
    FileOpen $0 "${EXECUTABLE}" a
    ${IfNot} ${Errors}
      FileClose $0
      ${Break}
    ${EndIf}
    ${IfNot} ${Cmd} `MessageBox MB_RETRYCANCEL|MB_ICONEXCLAMATION "$(ProgramRunningMessage)" /SD IDCANCEL IDRETRY`
      SetErrorLevel 2
      Quit
    ${EndIf}
  ${Loop}
!macroend

; Delete files by name, never $INSTDIR recursively: the user may have selected a directory with other files.
!macro RemoveProgram
  !insertmacro WaitForExit "${GUI_EXE}"
  !insertmacro WaitForExit "${CLI_EXE}"
  RMDir /r "$INSTDIR\${CONTENTS_DIRECTORY_NAME}"
  Delete "${GUI_EXE}"
  Delete "${CLI_EXE}"
  Delete "$INSTDIR\${NOTICES_FILE_NAME}"
!macroend

Section
  !insertmacro RemoveProgram
  SetOutPath "$INSTDIR"
  File /r "${PROGRAM_DIRECTORY}\*"
  WriteUninstaller "$INSTDIR\uninstall.exe"
  CreateShortcut "${SHORTCUT_PATH}" "${GUI_EXE}"

  WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayName "${NAME}"
  WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayVersion "${VERSION}"
  WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayIcon "${GUI_EXE}"
  WriteRegStr HKCU "${UNINSTALL_KEY}" InstallLocation "$INSTDIR"
  WriteRegStr HKCU "${UNINSTALL_KEY}" UninstallString '"$INSTDIR\uninstall.exe"'
  WriteRegStr HKCU "${UNINSTALL_KEY}" QuietUninstallString '"$INSTDIR\uninstall.exe" /S'
  WriteRegDWORD HKCU "${UNINSTALL_KEY}" NoModify 1
  WriteRegDWORD HKCU "${UNINSTALL_KEY}" NoRepair 1
  ${GetSize} "$INSTDIR\${CONTENTS_DIRECTORY_NAME}" /S=0K $0 $1 $2
  WriteRegDWORD HKCU "${UNINSTALL_KEY}" EstimatedSize $0

  WriteRegStr HKCU "${CLASSES_KEY}\.tddesk" "" "TariffDesk.SetUp"
  WriteRegStr HKCU "${CLASSES_KEY}\TariffDesk.SetUp\DefaultIcon" "" "${GUI_EXE}"
  WriteRegStr HKCU "${CLASSES_KEY}\TariffDesk.SetUp\shell\open\command" "" '"${GUI_EXE}" "%1"'
  ${RefreshShellIcons}

  ${GetParameters} $0
  ClearErrors
  ${GetOptions} $0 "/DESK=" $1
  ${IfNot} ${Errors}
    SetOutPath "$EXEDIR" ; resolve a relative /DESK path against the installer's directory
    nsExec::ExecToLog '"${CLI_EXE}" desk join "$1"'
    Pop $2
    ${If} $2 != 0
      MessageBox MB_OK|MB_ICONEXCLAMATION "$(EnrollmentFailedMessage)" /SD IDOK
      SetErrorLevel 3
    ${EndIf}
  ${EndIf}
SectionEnd

Section Uninstall
  !insertmacro RemoveProgram
  Delete "$INSTDIR\uninstall.exe"
  RMDir "$INSTDIR"
  Delete "${SHORTCUT_PATH}"
  DeleteRegKey HKCU "${CLASSES_KEY}\.tddesk"
  DeleteRegKey HKCU "${CLASSES_KEY}\TariffDesk.SetUp"
  DeleteRegKey HKCU "${UNINSTALL_KEY}"
SectionEnd
